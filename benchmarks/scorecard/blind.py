"""Shuffled, numbered sheets of large faces for a blind count, and the key that says what each number shows."""

import csv
import zlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
from PIL import Image, ImageDraw

from benchmarks.scorecard.large import LargeFace
from benchmarks.scorecard.programs import Program, faces_of
from benchmarks.scorecard.realism import face_crop

# At this many pixels a tile shows most large faces at their own size or larger.
TILE = 384
# A tile spans this many times the longer side of the face's box, so that it shows the whole head.
MARGIN = 1.45
ACROSS = 4
DOWN = 3
# One face in this many is also shown untouched, which tells how strict the viewer is.
UNTOUCHED_EVERY = 3
KEY_COLUMNS = ("number", "program", "turned", "yaw", "action", "file", "x0", "y0", "x1", "y1")


class Tile(NamedTuple):
    program: str
    folder: Path
    face: LargeFace
    action: str


def _tiles(faces_by_folder: Mapping[Path, Sequence[LargeFace]], programs: Mapping[str, Program]) -> Iterator[Tile]:
    for source, faces in faces_by_folder.items():
        yield from (Tile("untouched", source, face, "") for face in faces[::UNTOUCHED_EVERY])
        for name, program in programs.items():
            output = program.output_of(source)
            reported = faces_of(output)
            yield from (Tile(name, output, face, face.action_in(reported) or "missed") for face in faces)


def _sheet(numbered: Sequence[tuple[int, Tile]]) -> Image.Image:
    sheet = Image.new("RGB", (ACROSS * TILE, DOWN * TILE))
    for place, (number, tile) in enumerate(numbered):
        # Beyond the photo's edge a tile is black, since repeated pixels would look like a fault.
        pixels = face_crop(tile.folder / tile.face.file, tile.face.corners, MARGIN, TILE, cv2.BORDER_CONSTANT)
        picture = Image.fromarray(pixels)
        ImageDraw.Draw(picture).text((6, 2), str(number), "yellow", font_size=26, stroke_width=3, stroke_fill="black")
        row, column = divmod(place, ACROSS)
        sheet.paste(picture, (column * TILE, row * TILE))
    return sheet


def _write_key(numbered: Sequence[tuple[int, Tile]], path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(KEY_COLUMNS)
        for number, (program, _, face, action) in numbered:
            yaw = "" if face.yaw is None else round(face.yaw)
            writer.writerow([number, program, int(face.turned), yaw, action, face.file, *face.corners.astype(int)])


def write(
    faces_by_folder: Mapping[Path, Sequence[LargeFace]], programs: Mapping[str, Program], folder: Path, key: Path
) -> None:
    """Write the sheets into `folder`. Its name seeds the shuffle, so numbers learnt from another key are no help."""
    tiles = list(_tiles(faces_by_folder, programs))
    order = np.random.default_rng(zlib.crc32(folder.name.encode())).permutation(len(tiles))
    numbered = [(number, tiles[index]) for number, index in enumerate(order, 1)]
    folder.mkdir(parents=True, exist_ok=True)
    for page, start in enumerate(range(0, len(numbered), ACROSS * DOWN), 1):
        _sheet(numbered[start : start + ACROSS * DOWN]).save(folder / f"{page:02}.png", compress_level=1)
    _write_key(numbered, key)
