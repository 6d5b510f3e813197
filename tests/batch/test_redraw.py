"""A correction changes only what was corrected, and a `redraw` region gives a person another new face."""

import json
from pathlib import Path

import numpy as np
import pytest
from batch.test_video_formats import film, frames_of
from support import portrait, read, save, shows_astronaut

from anonymizer import Region, run_batch
from anonymizer.pipeline import redraws

LEFT_FACE = [82, 62, 94, 116]
# The mean difference of two strangers' features is larger than this many levels.
ANOTHER = 3


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch, in_process):
    monkeypatch.chdir(tmp_path)


def pair():
    return np.hstack([portrait(), portrait()[:, ::-1]])


def run(*regions, **options):
    Path("regions.json").write_text(
        json.dumps([{"file": name, "box": box, "kind": kind} for name, box, kind in regions])
    )
    return run_batch("in", "out", regions="regions.json", **options)


def change(one, other, left=95):
    return np.abs(one.astype(int) - other)[90:160, left : left + 65].mean()


@pytest.mark.parametrize(
    ("box", "kind"), [(LEFT_FACE, "redraw"), ([60, 30, 140, 170], "keep"), ([5, 5, 40, 40], "face")]
)
def test_a_correction_leaves_the_other_face_as_it_was(box, kind):
    save(Path("in/a.png"), pair())
    run()
    before = read("out/a.png")
    run(("a.png", box, kind))
    after = read("out/a.png")
    assert (after[:, 256:] == before[:, 256:]).all() and (after != before).any()


def test_a_redraw_is_remembered_but_does_not_hold_back_a_changed_file():
    save(Path("in/a.png"), portrait())
    run()
    before = read("out/a.png")
    run(("a.png", LEFT_FACE, "redraw"))
    assert change(before, read("out/a.png")) > ANOTHER and not shows_astronaut(read("out/a.png"))
    assert run().up_to_date == 1
    save(Path("in/a.png"), portrait()[:200])
    assert not run().failed


def test_force_draws_anew_and_a_given_seed_stays_out_of_the_ledger():
    save(Path("in/a.png"), portrait())
    run()
    before = read("out/a.png")
    run(force=True)
    assert (before != read("out/a.png")).any()
    run(seed=123456789)
    assert json.loads(Path("out/.anonymizer-ledger.jsonl").read_text())["salt"] is None


def test_a_redraw_that_meets_no_face_is_reported(caplog):
    save(Path("in/a.png"), portrait())
    run(("a.png", [0, 0, 20, 20], "redraw"), method="solid")
    assert "there is no face to redraw at 0, 0" in caplog.text


def test_a_consistent_person_is_redrawn_in_all_their_pictures():
    save(Path("in/a.png"), portrait())
    save(Path("in/b.png"), portrait()[:216])
    run(consistent=True, seed=0)
    before = read("out/b.png")
    run(("a.png", LEFT_FACE, "redraw"), consistent=True, seed=0)
    assert 2 * change(read("out/a.png")[:216], read("out/b.png")) < change(before, read("out/b.png"))


def test_in_a_clip_one_frame_s_region_redraws_the_whole_track_and_no_other():
    film(Path("in/a.mp4"), [pair()] * 3)
    run(seed=0)
    before = frames_of(Path("out/a.mp4"))
    Path("one.json").write_text(json.dumps([{"file": "a.mp4", "box": LEFT_FACE, "kind": "redraw", "frame": 1}]))
    run_batch("in", "out", regions="one.json", seed=0)
    for old, new in zip(before, frames_of(Path("out/a.mp4")), strict=True):
        assert change(old, new) > max(ANOTHER, 3 * change(old, new, left=352))


def test_a_region_means_only_the_face_that_it_overlaps_most():
    region, elsewhere = Region((10, 10, 50, 50), "redraw"), Region((10, 10, 50, 50), "redraw", frame=7)
    faces = [("behind", 0, (25, 10, 50, 50)), ("meant", 0, (12, 10, 50, 50)), ("apart", 7, (55, 10, 50, 50))]
    assert redraws.assign([region, elsewhere], faces) == {"meant": [region]}
