"""One file's way, in a worker process: from its bytes to a finished output that still lacks its name."""

import hashlib
import os
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from anonymizer.batch.discovery import Entry
from anonymizer.batch.ledger import Note
from anonymizer.errors import AnonymizerError, NotAPictureError, PictureError
from anonymizer.media import formats
from anonymizer.options import Limits, Metadata, Settings
from anonymizer.records import Region


@dataclass(frozen=True)
class Job:
    """What all files of a batch share. Paths are absolute, as a worker may be in another folder."""

    settings: Settings
    metadata: Metadata
    limits: Limits
    seed: int
    recipe: bytes  # a digest of all that decides an output, besides its input
    base: Path  # what relative inputs are relative to
    output: Path
    staging: Path
    force: bool
    panorama: bool
    consenting: tuple[tuple[float, ...], ...]  # their embeddings
    threads: int
    guarded: bool  # the output folder lies inside an input, so a file in it may be an original


class Task(NamedTuple):
    entry: Entry
    earlier: Note | None
    regions: tuple[Region, ...]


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


def process(job: Job, task: Task) -> Outcome:
    """Never raises for a fault of the file."""
    entry, earlier, _ = task
    ours = False
    try:
        with formats.explained():
            present = _digest(job.output / entry.name)
        ours = earlier is not None and earlier.covers(present)
        with formats.mapped(job.base / entry.source) as data:
            picture = formats.parse(data, job.limits)
            content = hashlib.sha256(data).digest()
            recipe = hashlib.sha256(content + job.recipe + repr(task.regions).encode()).hexdigest()[:32]
            if earlier and (earlier.recipe, earlier.digest) == (recipe, present) and not job.force:
                return Outcome(entry, earlier)
            if present and not ours and (job.guarded or not job.force):
                cure = "it may be an original: move it" if job.guarded else "--force overwrites it"
                raise PictureError(f"its output's place holds a file that we did not write; {cure}")
            from anonymizer.batch.pictures import anonymize  # only now: a refused file loads no network

            # By content, so that neither a file's name nor its place in the batch matters.
            encoded, faces, tags = anonymize(job, picture, task.regions, [job.seed, int.from_bytes(content)])
            staged = job.staging / uuid.uuid4().hex
            try:
                staged.write_bytes(encoded)
            except OSError as error:
                staged.unlink(missing_ok=True)
                return Outcome(entry._replace(failed=f"its output cannot be written: {error.strerror}"))
    except NotAPictureError as error:
        return Outcome(entry._replace(skipped=str(error)))
    except AnonymizerError as error:
        return Outcome(entry._replace(failed=str(error)), outdated=ours)
    digest, rows = hashlib.sha256(encoded).hexdigest()[:32], [face.to_json() for face in faces]
    note = Note(entry.name, recipe, digest, present if ours else None, rows, picture.tags.has_gps and not tags.has_gps)
    return Outcome(entry, note, staged)


def crashed(reason: str, task: Task) -> Outcome:
    return Outcome(task.entry._replace(failed=reason))
