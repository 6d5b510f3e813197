"""What the gate can say of a file."""

from dataclasses import dataclass
from enum import Enum, auto

from anonymizer.records import Box


class Remedy(Enum):
    """What gets a face out of a kind of file."""

    RUN = auto()
    RUN_ON_DOCUMENTS = auto()
    CONVERT_VIDEO = auto()
    CONVERT_PICTURE = auto()
    REPACK = auto()
    REMAKE = auto()


@dataclass(frozen=True)
class Finding:
    """A real face. `place` is the frame, part or metadata that it is in, or None; `box` is within that place."""

    box: Box
    score: float
    place: str | None = None
    hidden: bool = False  # whether no viewer shows it


@dataclass(frozen=True)
class Verdict:
    path: str
    findings: tuple[Finding, ...] = ()
    fault: str | None = None  # why it was not inspected, or not wholly
    allowed: bool = False
    remedy: Remedy = Remedy.RUN
