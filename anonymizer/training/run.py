"""Training on files: read them, learn, and store the model."""

import json
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from anonymizer import __version__
from anonymizer.errors import ModelError, NotAPictureError, PictureError, UsageError
from anonymizer.files import listing, staging
from anonymizer.media import formats
from anonymizer.parallel import pool
from anonymizer.resources import DEFAULT_MODEL
from anonymizer.studio import parts
from anonymizer.synthesis.model import store
from anonymizer.training import heads, learn, prototypes, samples, studio, tensor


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


def _measured(
    photos: listing.Paths, without: Path, jobs: int, progress: learn.Progress
) -> dict[str, samples.Sample | str]:
    """By each file's name within its input."""
    entries = [entry for entry in listing.find(listing.as_paths(photos), [without]) if entry.wanted]
    files, found = [Path(entry.source).absolute() for entry in entries], {}
    for entry, one in zip(entries, pool.each(_measure, files, jobs, lambda _: "unreadable"), strict=True):
        found[entry.name if entry.name not in found else entry.source] = one
        progress("Measuring faces", len(found), len(files))
    return found


def train(
    photos: listing.Paths,
    output: str | PathLike[str],
    *,
    jobs: int | None = None,
    seed: int = 0,
    base: str | PathLike[str] | None = None,
    pairs: tuple[str | PathLike[str], str | PathLike[str]] | None = None,
    labelled: str | PathLike[str] | None = None,
    styles: Mapping[str, str | PathLike[str]] | None = None,
    progress: learn.Progress | None = None,
) -> Trained:
    """Learn a model from the largest face of each photo, and store it in the folder `output`.

    `base` is a model, or "default": what `run` needs is then taken from it, and not learnt again. `pairs` are two
    folders with the same people under the same file names, neutral and smiling. `styles` are folders by name.
    `labelled` has a subfolder for each expression or viseme, with the same file name for the same person.
    The folder must be new, empty, or a model. `progress` gets a stage's name, its steps done, and all its steps.
    """
    paths, folder, jobs = listing.as_paths(photos), Path(output), pool.job_count(jobs)
    progress = progress or (lambda *_: None)
    if seed < 0:
        raise UsageError(f"the seed cannot be negative: {seed}")
    if listing.find([folder] if folder.is_dir() else []) and not store.is_model(folder):
        raise UsageError(f"{folder}: the output folder holds something other than a model")
    listing.as_paths([*(pairs or ()), *([labelled] if labelled else []), *(styles or {}).values()])
    if wrong := [name for name in styles or {} if not re.fullmatch(r"[a-z0-9][a-z0-9_-]*", name)]:
        raise UsageError(f"a style's name is made of a to z, digits, - and _, and cannot be {wrong[0]!r}")
    origin = None if base is None else DEFAULT_MODEL if base == "default" else Path(base)
    model, earlier = (store.load(origin), parts.load(origin)) if origin else (None, parts.Parts({}, None, {}))

    def faces_of(source: listing.Paths) -> dict[str, samples.Sample]:
        return {
            name: one for name, one in _measured(source, folder, jobs, progress).items() if not isinstance(one, str)
        }

    with staging.folder_in(folder) as scratch:
        found = _measured(paths, folder, jobs, progress).values()
        faces = [one for one in found if not isinstance(one, str)]
        dropped = Counter(filter(None, (one if isinstance(one, str) else one.flaw for one in found)))
        used = len(found) - dropped.total()
        if used < learn.FEWEST_FACES and not (model and not paths):
            reasons = "".join(f"; {count} dropped: {reason}" for reason, count in dropped.most_common())
            raise ModelError(f"too few faces: {used} usable, and a model needs at least {learn.FEWEST_FACES}{reasons}")
        model = model or learn.learn(faces, seed=seed, jobs=jobs, progress=progress)
        sources = {"folders": [listing.real(path).name for path in paths if path.is_dir()], "faces": used}
        notes = (
            json.loads((origin / store.MANIFEST).read_bytes())
            if origin
            else {
                "made_by": f"anonymizer {__version__}",
                "settings": {"seed": seed, "faces_a_prototype": prototypes.MEMBERS, "factors": learn.FACTORS},
                "sources": sources,
                "dropped": dict(dropped.most_common()),
            }
        )
        extra = parts.Parts(
            heads.learn_heads(model, faces, seed, jobs, progress) if faces else earlier.heads,
            studio.expressions(model, *map(faces_of, pairs)) if pairs else earlier.expressions,
            earlier.styles
            | {
                name: studio.style(model, name, list(faces_of(one).values()), jobs)
                for name, one in (styles or {}).items()
            },
            tensor.learn(faces_of(labelled) if labelled else {}, faces) if faces or labelled else earlier.tensor,
        )
        try:
            store.save(model, scratch, notes)
            parts.save(extra, scratch)
            # The manifest goes first and comes last, so that half a model never loads.
            (folder / store.MANIFEST).unlink(missing_ok=True)
            for file in sorted(scratch.iterdir(), key=lambda file: file.name == store.MANIFEST):
                file.replace(folder / file.name)
        except OSError as error:
            raise ModelError(f"{folder}: cannot write the model: {error.strerror}") from None
    return Trained(used, dropped, sum(len(view.library) for view in model.views))
