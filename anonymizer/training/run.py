"""Training on files: read them, learn, and store the model."""

from collections import Counter
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from anonymizer import __version__, parallel
from anonymizer.batch import discovery, staging
from anonymizer.errors import ModelError, NotAPictureError, PictureError, UsageError
from anonymizer.media import formats
from anonymizer.synthesis import store
from anonymizer.training import learn, prototypes, samples


@dataclass(frozen=True)
class Trained:
    used: int
    dropped: Counter[str]  # files by the reason
    prototypes: int


def _measure(path: Path) -> samples.Sample | str:
    try:
        return samples.measure(formats.read_rgb(path))
    except NotAPictureError:
        return "not a picture"
    except PictureError:
        return "unreadable"


def train(
    photos: discovery.Paths,
    output: str | PathLike[str],
    *,
    jobs: int | None = None,
    seed: int = 0,
    progress: learn.Progress | None = None,
) -> Trained:
    """Learn a model from the largest face of each photo, and store it in the folder `output`.

    The folder must be new, empty, or a model. `progress` gets a stage's name, its steps done, and all its steps.
    """
    paths, folder, jobs = discovery.as_paths(photos), Path(output), parallel.job_count(jobs)
    progress = progress or (lambda *_: None)
    if seed < 0:
        raise UsageError(f"the seed cannot be negative: {seed}")
    if discovery.find([folder] if folder.is_dir() else []) and not store.is_model(folder):
        raise UsageError(f"{folder}: the output folder holds something other than a model")
    files = [Path(entry.source).absolute() for entry in discovery.find(paths, [folder]) if entry.wanted]
    with staging.folder_in(folder) as scratch:
        faces, dropped = [], Counter[str]()
        for done, found in enumerate(parallel.each(_measure, files, jobs, lambda _: "unreadable"), 1):
            if not isinstance(found, str):
                faces.append(found)
            if reason := found if isinstance(found, str) else found.flaw:
                dropped[reason] += 1
            progress("Measuring faces", done, len(files))
        used = len(files) - dropped.total()
        if used < learn.FEWEST_FACES:
            reasons = "".join(f"; {count} dropped: {reason}" for reason, count in dropped.most_common())
            raise ModelError(f"too few faces: {used} usable, and a model needs at least {learn.FEWEST_FACES}{reasons}")
        model = learn.learn(faces, seed=seed, jobs=jobs, progress=progress)
        notes = {
            "made_by": f"anonymizer {__version__}",
            "settings": {"seed": seed, "faces_a_prototype": prototypes.MEMBERS, "factors": learn.FACTORS},
            "sources": {"folders": [discovery.real(path).name for path in paths if path.is_dir()], "faces": used},
            "dropped": dict(dropped.most_common()),
        }
        try:
            store.save(model, scratch, notes)
            # The manifest goes first and comes last, so that half a model never loads.
            (folder / store.MANIFEST).unlink(missing_ok=True)
            for file in sorted(scratch.iterdir(), key=lambda file: file.name == store.MANIFEST):
                file.replace(folder / file.name)
        except OSError as error:
            raise ModelError(f"{folder}: cannot write the model: {error.strerror}") from None
    return Trained(used, dropped, sum(len(view.library) for view in model.views))
