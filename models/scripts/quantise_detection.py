"""The networks that examine a proposal, in integers: two to four times as fast. It needs the extra `weights`.

usage: python models/scripts/quantise_detection.py DATA

Proposals in the photos that our own networks learn from set the range of each layer.
"""

import sys
from pathlib import Path

import cv2
import numpy as np
import onnx
import photos
import quantising

from anonymizer.resources import NETWORKS
from anonymizer.vision import crop
from anonymizer.vision.detect import centerface, classifier, nanodet

PHOTOS_A_FOLDER, PROPOSALS_A_PHOTO = 40, 3
# NanoDet is shown crops of this many pixels, which span this many times a proposal.
NANODET_SIZE, NANODET_CONTEXT = 160, 4.5
# Networks that ship only in integers.
SOURCES = NETWORKS.with_name("sources")


def places(data: Path) -> list[tuple[np.ndarray, np.ndarray, float]]:
    """Photos, each with the centre and side of a proposal. Half are made small first, as the faces of a crowd are."""
    rng, found = np.random.default_rng(0), []
    for folder in photos.FOLDERS:
        for path in rng.choice(sorted((data / folder).rglob("*.jpg")), PHOTOS_A_FOLDER, replace=False):
            scale = min(1, rng.uniform(0.15, 1.8))
            image = cv2.resize(photos.read(path), None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
            best = photos.likeliest_proposals(image, PROPOSALS_A_PHOTO)
            found += [(image, centre, side) for centre, side in zip(best.centres, best.sides, strict=True)]
    return [found[index] for index in rng.permutation(len(found))]


def main(data: str) -> None:
    found = places(Path(data))

    def crops(size: int, context: float) -> list[np.ndarray]:
        return [
            crop.sample(image, crop.square(centre, context * side, 0, size), size, cv2.BORDER_CONSTANT)
            for image, centre, side in found
        ]

    def save(name: str, source: Path, pictures: list[np.ndarray], outputs: slice = slice(None)) -> None:
        model = onnx.load(source)
        wanted = [output.name for output in model.graph.output[outputs]]
        part = onnx.utils.Extractor(model).extract_model([model.graph.input[0].name], wanted)
        inputs = [one.transpose(2, 0, 1)[None].astype(np.float32, order="C") for one in pictures]
        quantising.save(part, inputs, NETWORKS / f"{name}.onnx", exact_ends=True)

    save(
        "classifier-quick",
        SOURCES / "classifier.onnx",
        list(map(crop.standardised, crops(classifier.SIZE, classifier.CONTEXT))),
    )
    surroundings = crops(NANODET_SIZE, NANODET_CONTEXT)[::2]
    save("nanodet-quick", NETWORKS / "nanodet.onnx", list(map(nanodet.prepared, surroundings)), slice(2, None))
    cells = crops(centerface.CROP_SIZES[-1], centerface.CONTEXT)
    rows = list(map(np.hstack, zip(cells[::2], cells[1::2], strict=False)))
    save(
        "centerface-quick",
        SOURCES / "centerface.onnx",
        list(map(np.vstack, zip(rows[::2], rows[1::2], strict=False))),
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
