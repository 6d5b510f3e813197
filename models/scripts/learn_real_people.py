"""Teach the shipped model, whose own faces are synthetic, what real ones are like.

usage: python models/scripts/learn_real_people.py DATA CACHE

It learns the norms and the predictions again. Both are regressions over the heads of FairFace and London, and hold
nothing of any one of them.
"""

import json
import sys
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import photos
import portraits

from anonymizer.parallel import pool
from anonymizer.resources import DEFAULT_MODEL
from anonymizer.studio import parts
from anonymizer.synthesis import imaging
from anonymizer.synthesis.draw.identity import Identity
from anonymizer.synthesis.model import store
from anonymizer.synthesis.model.face_model import FaceModel, View
from anonymizer.synthesis.model.library import CODE
from anonymizer.synthesis.model.norms import Norms
from anonymizer.synthesis.paint import light
from anonymizer.training import learn, predicting
from anonymizer.vision.read import glasses

# A view's norm is learnt from faces that are at least this share as turned as its template.
LEAST_TURN = 0.6


def _code(view: View, image: np.ndarray, portrait: portraits.Portrait) -> np.ndarray:
    """A face in the template, less its light."""
    zones = view.template.zones(CODE)
    logs = imaging.to_log(imaging.resized(view.template.warp(image, portrait.head.points, 2 * CODE), (CODE, CODE)))
    return logs - light.basis(zones) @ light.Light.fit_skin(logs, light.basis(zones), zones.bare).terms


def with_norms(model: FaceModel, people: list[portraits.Portrait]) -> FaceModel:
    found: list[list[tuple]] = [[] for _ in model.views]
    for one in people:
        if not glasses.worn(image := photos.read(one.path), one.head):
            real = Identity.of(model, image, one.head)
            for view, plan, own in zip(model.views, learn.PLANS, found, strict=True):
                if LEAST_TURN * plan.yaw <= one.head.pose.yaw < plan.highest:
                    own.append((real.conditions.for_texture(), real.embedding, _code(view, image, one)))
    views = []
    for view, own in zip(model.views, found, strict=True):
        steps, embeddings, codes = map(np.array, zip(*own, strict=True))
        views.append(replace(view, norms=Norms.for_people(view.norms.library, steps, embeddings, codes)))
    return replace(model, views=tuple(views))


def main(data: Path, cache: Path) -> None:
    model, studio = parts.both(None)
    # London's people were all photographed alike, and are there for their profiles.
    people = [one for one in portraits.real(data, cache) if one.path.parent.name.endswith(("fairface", "profile"))]
    heads = [(cv2.imencode(".png", photos.read(one.path))[1], one.head) for one in people]
    model = with_norms(model, people)
    model = predicting.learn(model, heads, seed=0, jobs=pool.job_count(None), progress=lambda *_: None)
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
