"""What the gate can say of a file."""

from dataclasses import dataclass
from enum import Enum, auto

from anonymizer.records import CATEGORIES, Box


class Remedy(Enum):
    """What gets a face out of a kind of file."""

    RUN = auto()
    RUN_ON_DOCUMENTS = auto()
    CONVERT_PICTURE = auto()
    REPACK = auto()
    REMAKE = auto()


@dataclass(frozen=True)
class Finding:
    """Something that fails a file. `box` is within `place`: a frame, a part or metadata, or else the picture."""

    box: Box
    score: float
    place: str | None = None
    hidden: bool = False  # whether no viewer shows it
    plate: bool = False  # whether its category is "plate"
    category: str = "face"

    def __post_init__(self) -> None:
        if self.plate:
            object.__setattr__(self, "category", "plate")
        object.__setattr__(self, "plate", self.category == "plate")


@dataclass(frozen=True)
class Verdict:
    """What `check` says of one file."""

    path: str
    findings: tuple[Finding, ...] = ()
    fault: str | None = None  # why it was not inspected, or not wholly
    allowed: bool = False
    remedy: Remedy = Remedy.RUN

    @property
    def categories(self) -> list[str]:
        """Those of its findings, faces first."""
        return [name for name in CATEGORIES if any(finding.category == name for finding in self.findings)]

    @property
    def status(self) -> str:
        """As in the JSON: the first of its `categories`, or else "not-inspected", "allowed" or "clean"."""
        if self.findings:
            return self.categories[0]
        return "not-inspected" if self.fault else "allowed" if self.allowed else "clean"

    @property
    def passed(self) -> bool:
        return not (self.findings or self.fault)
