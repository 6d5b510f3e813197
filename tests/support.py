"""Pictures and helpers that the tests share. examples/README.md gives the origin of the photos."""

import json
import subprocess
import sys
from functools import cache
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

from anonymizer.vision.detect import detector
from anonymizer.vision.read import landmarks, recogniser

PHOTOS = Path(__file__).parents[1] / "examples" / "photos"
COMMAND = [sys.executable, "-m", "anonymizer"]


def read(path):
    with Image.open(path) as image:
        return np.array(image.convert("RGB"))


def astronaut():
    return read(PHOTOS / "astronaut.jpg")


def hopper():
    return read(PHOTOS / "hopper.jpg")


def street():
    return read(PHOTOS.parent / "scenes/street.jpg")


def portrait():
    """256 x 224, with a face about 100 px high."""
    return astronaut()[:224, 96:352].copy()


def scenery(height=96, width=128, seed=0):
    """Smooth colours with no face in them."""
    coarse = np.random.default_rng(seed).integers(60, 200, (2, 3, 3), np.uint8)
    return cv2.resize(coarse, (width, height), interpolation=cv2.INTER_CUBIC)


def scaled(image, factor):
    method = cv2.INTER_AREA if factor < 1 else cv2.INTER_CUBIC
    return cv2.resize(image, None, fx=factor, fy=factor, interpolation=method)


def points_of(image):
    return landmarks.locate(image, detector.detect(image)[0]).points


def embedding_of(image):
    return recogniser.embed(image, points_of(image))


@cache
def _astronaut_embedding():
    return embedding_of(portrait())


def shows_astronaut(image):
    """Whether dlib, at its usual threshold, takes any face in the picture for her."""
    image = np.ascontiguousarray(image)
    found = filter(None, (landmarks.locate(image, face) for face in detector.detect(image)))
    return any(np.linalg.norm(recogniser.embed(image, one.points) - _astronaut_embedding()) < 0.55 for one in found)


def save(path, image, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(image).save(path, **options)
    return path


def command(*arguments, **options):
    """The command line in a process of its own. It never shows a traceback."""
    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options)
    assert "Traceback" not in done.stderr, done.stderr
    return done


def rows(report):
    return {Path(row["input"]).name: row for row in map(json.loads, report.read_text().splitlines())}


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def verdicts(*arguments, **options):
    done = command("check", "--format", "json", *arguments, **options)
    return done.returncode, {Path(row["path"]).name: row for row in json.loads(done.stdout)["files"]}


def statuses(*arguments, **options):
    code, rows = verdicts(*arguments, **options)
    return code, {name: row["status"] for name, row in rows.items()}


def write_all(folder, files):
    folder.mkdir(parents=True, exist_ok=True)
    for name, data in files.items():
        (folder / name).write_bytes(data)
    return folder
