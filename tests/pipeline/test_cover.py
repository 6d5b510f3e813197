"""Whole heads and people. The street scene has a woman who faces the camera, and a man seen from behind."""

import numpy as np
import pytest
from support import command, rows, save, scenery, statuses, street

from anonymizer import Anonymizer, Region, UsageError
from anonymizer.records import Action
from anonymizer.vision.detect.proposals import Proposals
from anonymizer.vision.objects import people

# Places in the scene, as rows and columns.
HER_HAIR, HER_SHIRT, HER_SHIN = np.s_[35:90, 100:160], np.s_[200:300, 90:170], np.s_[450:500, 90:105]
HIS_HEAD, HIS_SHIRT = np.s_[110:140, 282:308], np.s_[190:230, 280:312]
CAR, ROAD = np.s_[250:420, 380:590], np.s_[420:, 260:]


def blacked_out(cover, **options):
    result = Anonymizer(cover=cover, method="solid").anonymize(street().clip(1), **options)
    return ~result.image.any(2), result.faces


def test_heads_go_with_their_hair_and_bodies_stay():
    hidden, faces = blacked_out("head")
    assert all(hidden[place].all() for place in (HER_HAIR, HIS_HEAD))
    assert not any(hidden[place].any() for place in (HER_SHIRT, HER_SHIN, HIS_SHIRT, CAR, ROAD))
    assert [(face.action, face.reason) for face in faces] == [
        (Action.OBSCURED, None),
        (Action.OBSCURED, "no face in view"),
    ]


def test_people_go_whole_and_little_else():
    hidden, _ = blacked_out("person")
    assert all(hidden[place].all() for place in (HER_HAIR, HER_SHIRT, HER_SHIN, HIS_HEAD, HIS_SHIRT))
    assert not any(hidden[place].any() for place in (CAR, ROAD))
    assert not hidden[25:60, 40:60].any()  # within her box, beside her head


def test_a_face_with_no_person_found_gets_a_generous_box(monkeypatch):
    monkeypatch.setattr(people, "detect", lambda _: Proposals.joined([]))
    monkeypatch.setattr(people, "outline", lambda part: np.zeros(part.shape[:2]))
    hidden, _ = blacked_out("person")
    assert all(hidden[place].all() for place in (HER_HAIR, HER_SHIRT, HER_SHIN))


def test_a_person_whose_face_is_kept_stays_whole():
    hidden, _ = blacked_out("person", regions=[Region((90, 35, 80, 95), "keep")])
    assert not hidden[HER_SHIRT].any()
    assert hidden[HIS_SHIRT].all()


def test_a_picture_without_people_is_unchanged():
    assert np.array_equal(Anonymizer(cover="person").anonymize(scenery()).image, scenery())


def test_an_unknown_cover_is_refused():
    with pytest.raises(UsageError, match="face, head, person"):
        Anonymizer(cover="torso")


def test_a_rerun_with_more_cover_does_the_file_again_and_passes_the_gate(tmp_path):
    source, report = save(tmp_path / "in/a.jpg", street(), quality=92), tmp_path / "report.jsonl"
    for cover in ("face", "person"):
        command("run", source, "-o", tmp_path / "out", "--cover", cover, "--report", report, check=True)
    assert [face["action"] for face in rows(report)["a.jpg"]["faces"]] == ["obscured"] * 2
    assert statuses(tmp_path / "out") == (0, {"a.jpg": "clean"})


@pytest.mark.parametrize("quarters", [1, 2, 3])
@pytest.mark.parametrize("cover", ["head", "person"])
def test_someone_with_no_face_in_view_is_hidden_whichever_way_up_they_stand(cover, quarters):
    turned = Anonymizer(cover=cover, method="solid").anonymize(np.rot90(street().clip(1), quarters)).image
    hidden = ~np.rot90(turned, -quarters).any(2)
    assert hidden[HIS_HEAD].all()
    assert hidden[HIS_SHIRT].mean() == (cover == "person")
    assert not hidden[ROAD].any()
