"""A row of the scorecard, and the error of a difference between two programs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

RESAMPLES = 1000
# A difference counts from this many standard errors on.
SIGNIFICANT = 2


@dataclass(frozen=True)
class Row:
    """A figure is sum(amounts) / sum(counts), over items that are the same for both programs."""

    name: str
    amounts: np.ndarray
    counts: np.ndarray
    style: str  # how the figure is formatted
    higher_is_better: bool

    @classmethod
    def of(
        cls, name: str, amounts: Sequence, counts: Sequence | None = None, *, style: str = ".1%", higher: bool = False
    ) -> "Row":
        counts = np.ones(len(amounts)) if counts is None else counts
        return cls(name, np.asarray(amounts, float), np.asarray(counts, float), style, higher)

    def value(self, items: np.ndarray | slice = slice(None)) -> np.ndarray:
        return self.amounts[items].sum(-1) / np.maximum(self.counts[items].sum(-1), 1e-9)


def difference(ours: Row, theirs: Row) -> tuple[float, float]:
    """Ours less theirs, and the standard error of that, by resampling the items in pairs."""
    count = len(ours.amounts)
    items = np.random.default_rng(0).integers(count, size=(RESAMPLES, count))
    spread = (ours.value(items) - theirs.value(items)).std()
    return float(ours.value() - theirs.value()), float(spread * np.sqrt(count / max(count - 1, 1)))


def compared(ours: Row, theirs: Row) -> list[str]:
    """The table's cells: the name, both figures, their difference with its error, and a verdict."""
    apart, error = difference(ours, theirs)
    verdict = ""
    if abs(apart) > SIGNIFICANT * error:
        verdict = "better" if (apart > 0) == ours.higher_is_better else "WORSE"
    figures = [format(float(row.value()), row.style) for row in (theirs, ours)]
    return [ours.name, *figures, f"{apart:+{ours.style}} ± {error:{ours.style}}", verdict]
