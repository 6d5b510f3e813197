"""One file's way, in a worker process: from its bytes to a finished output that still lacks its name."""

import hashlib
import os
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from anonymizer.batch.job import Job, Task
from anonymizer.batch.ledger import Note
from anonymizer.errors import AnonymizerError, NotAPictureError, PictureError
from anonymizer.files.listing import Entry
from anonymizer.media import formats
from anonymizer.options import Metadata
from anonymizer.records import Face


class Outcome(NamedTuple):
    """Without a `note`, `entry` says why there is no output. With one and no `staged` file, it is up to date."""

    entry: Entry
    note: Note | None = None
    staged: Path | None = None
    outdated: bool = False  # the file is bad now, and an earlier output of ours is in its place


def _digest(path: Path) -> str | None:
    if not os.path.lexists(path):
        return None
    if path.is_symlink() or not path.is_file():
        return "not a file"
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]


Work = Callable[[list[int], Path], tuple[list[Face], bool]]


@contextmanager
def _opened(job: Job, task: Task) -> Iterator[Work]:
    """Check a file's structure and limits. The work that it gives writes the output, and says whether GPS went.

    Only that work imports the networks, so a file that is refused or up to date costs little.
    """
    path = job.base / task.entry.source
    if formats.video_format(path):
        from anonymizer.media.video import Video

        video = Video(path, job.limits)

        def on_video(seed: list[int], staged: Path) -> tuple[list[Face], bool]:
            from anonymizer.batch.videos import anonymize

            faces = anonymize(job, video, task.regions, seed, staged)
            return faces, bool(video.metadata["location"]) and job.metadata is Metadata.MINIMAL

        yield on_video
        return
    with formats.mapped(path) as data:
        picture = formats.parse(data, job.limits)

        def work(seed: list[int], staged: Path) -> tuple[list[Face], bool]:
            from anonymizer.batch.pictures import anonymize

            encoded, faces, tags = anonymize(job, picture, task, seed)
            try:
                staged.write_bytes(encoded)
            except OSError as error:
                raise _Unwritable(f"its output cannot be written: {error.strerror}") from None
            return faces, picture.tags.has_gps and not tags.has_gps

        yield work


class _Unwritable(PictureError):
    """The fault is not the input's."""


def process(job: Job, task: Task) -> Outcome:
    """Never raises for a fault of the file."""
    entry, earlier, ours, staged = task.entry, task.earlier, False, job.staging / uuid.uuid4().hex
    try:
        with formats.explained():
            present = _digest(job.output / entry.name)
            ours = earlier is not None and earlier.covers(present)
            with _opened(job, task) as work:
                with (job.base / entry.source).open("rb") as file:
                    content = hashlib.file_digest(file, "sha256").digest()
                asked = repr(task.regions) + "".join(str(person.seed) for person in task.people)
                recipe = hashlib.sha256(content + job.recipe + asked.encode()).hexdigest()[:32]
                if earlier and (earlier.recipe, earlier.digest) == (recipe, present) and not job.force:
                    return Outcome(entry, earlier)
                if present and not ours and (job.guarded or not job.force):
                    cure = "it may be an original: move it" if job.guarded else "--force overwrites it"
                    raise PictureError(f"its output's place holds a file that we did not write; {cure}")
                # By content, so that neither a file's name nor its place in the batch matters.
                faces, gps_removed = work([job.seed, int.from_bytes(content)], staged)
            rows = [face.to_json() for face in faces]
            return Outcome(
                entry,
                Note(entry.name, recipe, str(_digest(staged)), present if ours else None, rows, gps_removed),
                staged,
            )
    except NotAPictureError as error:
        return Outcome(entry._replace(skipped=str(error)))
    except AnonymizerError as error:
        staged.unlink(missing_ok=True)
        return Outcome(entry._replace(failed=str(error)), outdated=ours and not isinstance(error, _Unwritable))


def crashed(reason: str, task: Task) -> Outcome:
    return Outcome(task.entry._replace(failed=reason))
