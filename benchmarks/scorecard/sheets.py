"""Contact sheets: each picture untouched, by the other release, and by this checkout, side by side."""

from collections.abc import Sequence
from itertools import islice
from pathlib import Path

import numpy as np
from PIL import Image

from anonymizer.media import formats
from anonymizer.vision import crop
from benchmarks.scorecard.sets import Portrait

TILE = 208
# A sheet has this many people across, and down.
ACROSS = 3
DOWN = 6
SHEETS = 4
SCENES = 8


def of_portraits(name: Path, portraits: dict[str, Portrait], folders: Sequence[Path]) -> None:
    def versions(file: str, was: Portrait) -> np.ndarray:
        matrix = crop.square(was.face.centre, 1.35 * was.face.side, 0, TILE)
        return np.hstack([crop.sample(formats.read_rgb(folder / file), matrix, TILE) for folder in folders])

    people = (versions(*item) for item in portraits.items())
    for number in range(SHEETS):
        sheet = np.vstack([np.hstack(list(islice(people, ACROSS))) for _ in range(DOWN)])
        Image.fromarray(sheet).save(f"{name}-{number}.jpg", quality=92)


def of_scenes(name: Path, folders: Sequence[Path]) -> None:
    files = sorted(path.name for path in folders[0].iterdir())
    for number, file in enumerate(files[:: len(files) // SCENES]):
        sheet = np.vstack([formats.read_rgb(folder / file) for folder in folders])
        Image.fromarray(sheet).save(f"{name}-{number}.jpg", quality=92)
