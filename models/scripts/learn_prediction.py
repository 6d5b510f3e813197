"""Learn the shipped model's predictions again, on real heads.

usage: python models/scripts/learn_prediction.py DATA CACHE

`train` learns them on its own photos, which for the shipped model are synthetic. These are regressions over the heads
of FairFace and London, and hold nothing of any one of them.
"""

import json
import sys
from pathlib import Path

import cv2
import photos
import portraits

from anonymizer.parallel import pool
from anonymizer.resources import DEFAULT_MODEL
from anonymizer.studio import parts
from anonymizer.synthesis.model import store
from anonymizer.training import predicting

# FairFace's last people are left for the scorecard.
LEFT_OUT = 450


def heads(data: Path, cache: Path) -> list[predicting.Photo]:
    fairface = sorted(portraits.load(data / "learn/fairface", cache), key=lambda one: int(one.path.stem))
    turned = [
        one
        for pose in ("neutral_left", "smiling_right")
        for one in portraits.load(data / f"london/{pose}_profile", cache)
    ]
    return [(cv2.imencode(".png", photos.read(one.path))[1], one.head) for one in fairface[:-LEFT_OUT] + turned]


def main(data: Path, cache: Path) -> None:
    model, studio = parts.both(None)
    model = predicting.learn(model, heads(data, cache), seed=0, jobs=pool.job_count(None), progress=lambda *_: None)
    new = cache / "model"
    new.mkdir(exist_ok=True)
    store.save(model, new, json.loads((DEFAULT_MODEL / store.MANIFEST).read_bytes()))
    parts.save(studio, new)
    for path in DEFAULT_MODEL.iterdir():
        path.unlink()
    for path in new.iterdir():
        (DEFAULT_MODEL / path.name).write_bytes(path.read_bytes())


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
