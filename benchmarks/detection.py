"""What `run` finds, what it gives a new face, and what it leaves alone. docs/quality.md has the results.

usage: python -m benchmarks.detection DATA WORK [--deface PROGRAM] [--emoji FOLDER]
"""

import argparse
import csv
import json
import subprocess
from collections import defaultdict
from pathlib import Path

import dlib
import numpy as np

from anonymizer import check
from anonymizer.evaluation import boxes, run
from anonymizer.files import report
from anonymizer.media import formats
from anonymizer.options import CHECK_THRESHOLD
from anonymizer.parallel import pool
from anonymizer.pipeline.search import Search
from anonymizer.records import Action, Face
from anonymizer.vision import crop
from anonymizer.vision.detect.proposals import overlaps
from benchmarks import common
from benchmarks.common import JOBS, share

# deface has no report, so its detector is asked in its own environment, with its default threshold.
DEFACE_BOXES = """
import json, sys, imageio.v2 as imageio
from deface.centerface import CenterFace
detector = CenterFace(backend="onnxrt")
print(json.dumps([detector(imageio.imread(path, pilmode="RGB"), 0.2)[0].tolist() for path in sys.argv[1:]]))
"""
# dlib's detector needs faces of 80 px, so it sees each label in a crop of this size that spans this many faces.
CROP, CONTEXT = 200, 2.0


def faces_by_name(output: Path) -> dict[str, tuple[Face, ...]]:
    return {row.input.name: row.faces for row in report.read(output.with_suffix(".jsonl")) if row.output}


def deface_boxes(program: Path, folder: Path) -> dict[str, np.ndarray]:
    paths = list(run.pictures(folder).values())
    done = subprocess.run([program.with_name("python"), "-c", DEFACE_BOXES, *paths], check=True, capture_output=True)
    corners = (np.reshape(rows, (-1, 5)) for rows in json.loads(done.stdout.splitlines()[-1]))
    return {path.name: np.hstack([c[:, :2], c[:, 2:4] - c[:, :2]]) for path, c in zip(paths, corners, strict=True)}


def found_by_dlib(item: tuple[Path, np.ndarray]) -> list[bool]:
    """For each label of a picture, whether dlib's HOG detector, which `run` never uses, sees a face there."""
    image, detector, found = formats.read_rgb(item[0]), dlib.get_frontal_face_detector(), []
    for label in item[1]:
        matrix = crop.square(label[:2] + label[2:4] / 2, CONTEXT * label[2:4].max(), 0, CROP)
        found.append(any(box.contains(CROP // 2, CROP // 2) for box in detector(crop.sample(image, matrix, CROP))))
    return found


def scenes(arguments: argparse.Namespace) -> None:
    data, work = arguments.data / "measure/wider-test", arguments.work
    images, labels = data / "images", boxes.read(data / "boxes.txt")
    common.ours(images, work / "scenes", "--seed", 1)
    faces = faces_by_name(work / "scenes")
    print(f"\nOutputs that fail the gate: {sum(not one.passed for one in check(work / 'scenes'))} of {len(faces)}")

    def boxes_of(*actions: Action) -> dict[str, np.ndarray]:
        return {name: np.array([one.box for one in some if one.action in actions]) for name, some in faces.items()}

    found = {"anonymizer": boxes_of(*Action), "anonymizer, new faces only": boxes_of(Action.SYNTHESIZED)}
    outputs = {"synthesize": work / "scenes", "blur": work / "scenes-blur"}
    common.ours(images, outputs["blur"], "--method", "blur")
    if arguments.deface:
        found["deface"], outputs["deface"] = deface_boxes(arguments.deface, images), work / "scenes-deface"
        common.deface(arguments.deface, images, outputs["deface"])
    figures = {name: list(boxes.figures(labels, one).values()) for name, one in found.items()}
    rows = [(name, f"{a:.1%}", f"{b:.1%}", f"{c:.2f}", f"{d:.2f}") for name, (a, b, c, d) in figures.items()]
    common.table("WIDER", ["", "From 12 px", "From 32 px", "False boxes a picture", "Of 32 px or wider"], rows)
    new, all_found = figures["anonymizer, new faces only"], figures["anonymizer"]
    print(
        f"\nOf those found, synthesized: {new[0] / all_found[0]:.1%} from 12 px, {new[1] / all_found[1]:.1%} from 32 px"
    )

    valid = {name: one[(one[:, 4] == 0) & (one[:, 2] >= boxes.WIDTHS[0])] for name, one in labels.items()}

    def seen_in(folder: Path) -> np.ndarray:
        items = [(folder / name, one) for name, one in valid.items()]
        return np.concatenate(list(pool.each(found_by_dlib, items, JOBS))).astype(bool)

    before = seen_in(images)
    rows = [(name, share(seen_in(folder)[before])) for name, folder in outputs.items()]
    common.table(f"The {before.sum()} labelled faces that dlib's detector finds untouched", ["", "Still found"], rows)


def no_people(arguments: argparse.Namespace) -> None:
    rows = []
    for name in ("animals", "no-faces"):
        common.ours(arguments.data / "measure" / name, arguments.work / name, "--seed", 1)
        faces = faces_by_name(arguments.work / name).values()
        painted = sum(any(face.action is Action.SYNTHESIZED for face in some) for some in faces)
        rows.append((name, len(faces), sum(map(bool, faces)), painted))
    common.table("Photos without people", ["", "Photos", "Changed", "Given a face"], rows)
    if arguments.emoji:
        failed = list(pool.each(fails_gate, run.pictures(arguments.emoji).values(), JOBS))
        print(f"\nEmoji that fail the gate: {sum(failed)} of {len(failed)}")


def fails_gate(path: Path) -> bool:
    return bool(Search(CHECK_THRESHOLD).faces(formats.read_rgb(path)))


def middle_is_found(path: Path) -> bool:
    image = formats.read_rgb(path)
    middle = np.tile(image.shape[1::-1], 2) * (0.45, 0.45, 0.55, 0.55)
    return bool(
        (overlaps(middle, np.reshape([face.corners for face in Search().faces(image)], (-1, 4)))[1] > 0.5).any()
    )


def groups(arguments: argparse.Namespace) -> None:
    data, by_group = arguments.data / "measure/fairface", defaultdict(list)
    rows = list(csv.DictReader((data / "labels.csv").read_text().splitlines()))
    for row, found in zip(rows, pool.each(middle_is_found, (data / row["file"] for row in rows), JOBS), strict=True):
        by_group[row["race"]].append(found)
    common.table(
        "FairFace", ["", "People", "Found"], [(name, len(one), sum(one)) for name, one in sorted(by_group.items())]
    )


def main() -> None:
    parser = common.parser(__doc__, scenes, no_people, groups)
    parser.add_argument("--deface", type=Path)
    parser.add_argument("--emoji", type=Path)
    arguments = parser.parse_args()
    for part in arguments.only:
        part(arguments)


if __name__ == "__main__":
    main()
