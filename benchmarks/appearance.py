"""Whether new faces keep the broad group of the old ones, as FaceRes reads it. A part of `benchmarks.quality`."""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from anonymizer.evaluation.observe import Reading

NAMES = ("Black", "east and southeast Asian", "Indian", "white")
# FairFace's labels, by their place in NAMES. Its other groups lie between these.
GROUPS = {"Black": 0, "East Asian": 1, "Southeast Asian": 1, "Indian": 2, "White": 3}
RIDGE = 0.5


def labels(folder: Path) -> dict[str, int]:
    rows = csv.DictReader((folder / "labels.csv").read_text().splitlines())
    return {row["file"]: GROUPS[row["race"]] for row in rows if row["race"] in GROUPS}


@dataclass(frozen=True)
class Reader:
    """A linear reading of the group from an embedding, by ridge regression with each group weighted alike."""

    weights: np.ndarray

    @classmethod
    def fit(cls, people: dict[str, Reading], groups: dict[str, int]) -> "Reader":
        names = [name for name in people if name in groups]
        design = np.array([np.append(people[name].embedding, 1) for name in names])
        truth = np.eye(len(NAMES))[[groups[name] for name in names]]
        weighted = design.T * (truth @ (truth.sum(0).mean() / truth.sum(0)))
        return cls(np.linalg.solve(weighted @ design + RIDGE * np.eye(design.shape[1]), weighted @ truth))

    def group(self, reading: Reading) -> int:
        return int((np.append(reading.embedding, 1) @ self.weights).argmax())

    def likest_strangers(self, readings: list[Reading]) -> np.ndarray:
        """For each person, the other one of their group and sex who is nearest in age."""
        facts = np.array([(1000 * self.group(one), 100 * (one.male > 0.5), one.age) for one in readings])
        apart = np.abs(facts[:, None] - facts).sum(2)
        np.fill_diagonal(apart, np.inf)
        return apart.argmin(1)
