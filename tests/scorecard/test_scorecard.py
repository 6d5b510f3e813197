import csv
import json
from itertools import permutations
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from support import points_of, portrait

from anonymizer.geometry import mesh
from anonymizer.geometry.pose import Pose
from anonymizer.records import FileResult, Status
from benchmarks.scorecard import blind, count, realism
from benchmarks.scorecard.large import LargeFace
from benchmarks.scorecard.programs import Program


def slow_kid(before, after):
    def kernel(x, y):
        return (x @ y / len(x) + 1) ** 3

    return np.mean(
        [
            kernel(before[i], before[j]) + kernel(after[i], after[j]) - 2 * kernel(before[i], after[j])
            for i, j in permutations(range(len(before)), 2)
        ]
    )


def test_kid_and_its_jackknife_agree_with_the_slow_sums():
    rng = np.random.default_rng(0)
    before = rng.standard_normal((9, 6))
    after = before + rng.normal(0.5, 1, before.shape)
    values, whole = realism.kid_by_head(before, after), slow_kid(before, after)
    assert values.mean() == pytest.approx(whole)
    assert values[0] == pytest.approx(9 * whole - 8 * slow_kid(before[1:], after[1:]))
    assert realism.kid_by_head(before, before) == pytest.approx(0, abs=1e-9)


def test_a_caricature_is_odd_and_a_face_at_another_size_is_not():
    rng, points = np.random.default_rng(0), points_of(portrait())[: mesh.VERTICES]
    shape = Pose.fit(points).unproject(points)
    modes = rng.normal(0, 0.01, (30, *shape.shape))

    def faces(number, spread):
        return [shape + np.tensordot(rng.normal(0, spread, len(modes)), modes, 1) for _ in range(number)]

    real, usual = realism.RealShapes.fit(faces(200, 1)), faces(40, 1)
    assert real.distances(faces(10, 3)).min() > real.distances(usual).max()
    assert real.distances([9 * one + 50 for one in usual]) == pytest.approx(real.distances(usual))


def test_the_key_says_what_each_number_on_the_sheets_shows(tmp_path):
    greys = {"untouched": 60, "release": 130, "checkout": 200}
    source = tmp_path / "inputs/scenes"
    programs = {name: Program((), tmp_path / name, 1, 1) for name in ("release", "checkout")}
    for name, grey in greys.items():
        folder = tmp_path / name / "inputs-scenes-0" if name in programs else source
        folder.mkdir(parents=True)
        Image.new("RGB", (200, 200), (grey,) * 3).save(folder / "a.png")
        row = FileResult(Path("a.png"), Path("a.png"), Status.NO_FACES, ()).to_json()
        folder.with_suffix(".jsonl").write_text(json.dumps(row) + "\n")
        folder.with_suffix(".finished").touch()
    faces = [LargeFace("a.png", np.array([20, 20, 160, 180]), yaw) for yaw in (0, 29, -30, None, 5, 10)]
    blind.write({source: faces}, programs, tmp_path / "sheets", tmp_path / "key.csv")

    key = list(csv.DictReader((tmp_path / "key.csv").read_text().splitlines()))
    sheets = [np.asarray(Image.open(path)) for path in sorted((tmp_path / "sheets").iterdir())]
    middles = np.concatenate([one[blind.TILE // 2 :: blind.TILE, blind.TILE // 2 :: blind.TILE, 0] for one in sheets])
    shown = middles.ravel()[: len(key)]
    assert shown == pytest.approx([greys[tile["program"]] for tile in key], abs=2)
    assert count.counts(key, {number for number, grey in enumerate(shown, 1) if 100 < grey < 160}) == [
        ["untouched", "0 of 2", "0 of 1", "0 of 1"],
        ["release", "6 of 6", "2 of 2", "4 of 4"],
        ["checkout", "0 of 6", "0 of 2", "0 of 4"],
    ]
    with pytest.raises(ValueError, match="no number 15"):
        count.counts(key, {15})
