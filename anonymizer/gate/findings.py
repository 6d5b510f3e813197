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
    """What `check` says of one file."""

    path: str
    findings: tuple[Finding, ...] = ()
    fault: str | None = None  # why it was not inspected, or not wholly
    allowed: bool = False
    remedy: Remedy = Remedy.RUN

    @property
    def status(self) -> str:
        """As in the JSON: "face", "plate", "not-inspected", "allowed" or "clean"."""
        if self.findings:
            return "plate" if all(finding.plate for finding in self.findings) else "face"
        return "not-inspected" if self.fault else "allowed" if self.allowed else "clean"

    @property
    def passed(self) -> bool:
        return not (self.findings or self.fault)
