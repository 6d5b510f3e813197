"""What the gate can say of a file."""

from dataclasses import dataclass
from enum import Enum, auto

from anonymizer.records import Box


class Remedy(Enum):
    """What gets a face out of a kind of file."""

    RUN = auto()
    RUN_ON_DOCUMENTS = auto()
    CONVERT_PICTURE = auto()
    REPACK = auto()
    REMAKE = auto()


@dataclass(frozen=True)
class Finding:
    """A real face or a number plate. `box` is within `place`: a frame, a part or metadata, or else the picture."""

    box: Box
    score: float
    place: str | None = None
    hidden: bool = False  # whether no viewer shows it
    plate: bool = False


@dataclass(frozen=True)
class Verdict:
    path: str
    findings: tuple[Finding, ...] = ()
    fault: str | None = None  # why it was not inspected, or not wholly
    allowed: bool = False
    remedy: Remedy = Remedy.RUN
