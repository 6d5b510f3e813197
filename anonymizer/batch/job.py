"""What a worker is given: the batch's options, and one file's task."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from anonymizer.batch.ledger import Note
from anonymizer.files.listing import Entry
from anonymizer.options import Limits, Metadata, Settings, VideoOptions
from anonymizer.records import Box, Region

if TYPE_CHECKING:
    from anonymizer.synthesis.draw.identity import Identity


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
    video_threads: int  # more, since a video outlasts the pictures beside it
    video: VideoOptions
    audio: bool
    consistent: bool
    documents: bool
    dry_run: bool
    guarded: bool  # the output folder lies inside an input, so a file in it may be an original


class PersonInPicture(NamedTuple):
    """The real person in a box, and the seed of their pseudonym throughout the batch."""

    box: Box
    identity: "Identity"
    seed: int


class Task(NamedTuple):
    entry: Entry
    earlier: Note | None
    regions: tuple[Region, ...]
    people: tuple[PersonInPicture, ...] = ()
    copy: bool = False  # whether it is carried over if it is no picture
