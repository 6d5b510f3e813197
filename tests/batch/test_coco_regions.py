"""`--regions` takes COCO JSON."""

import json
from contextlib import suppress
from pathlib import Path

import pytest
import stand_ins
from hypothesis import given
from hypothesis import strategies as st
from stand_ins import UNPROTECTED, protection_of
from support import portrait, read, save, scenery, shows_astronaut

from anonymizer import Region, UsageError, run_batch
from anonymizer.batch import coco
from anonymizer.batch.inputs import region_files
from anonymizer.records import Covered, Timeline

BOX = (5, 6, 20, 10)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, in_process):
    monkeypatch.chdir(tmp_path)


def labelled(**changes):
    return {
        "images": [{"id": 7, "file_name": "a.png"}],
        "categories": [{"id": 1, "name": "Face"}, {"id": 2, "name": "badge"}],
        "annotations": [{"image_id": 7, "category_id": number, "bbox": [5.5, 6, 19.5, 10]} for number in (1, 2)],
    } | changes


def regions_in(value):
    Path("boxes.json").write_text(json.dumps(value, indent=1))
    return [(row.file, row.region) for row in region_files.read(Path("boxes.json"))]


def test_a_face_in_the_boxes_is_replaced_where_the_search_would_leave_it():
    save(Path("in/day/her.png"), portrait())
    run_batch("in", "first", method="solid", boxes="boxes.json")
    assert run_batch("in", "second", regions="boxes.json", min_face=500, seed=0).faces == {"synthesized": 1}
    assert not shows_astronaut(read("second/day/her.png"))


def test_plates_and_people_in_the_boxes_are_covered_without_their_flags(monkeypatch):
    stand_ins.install(monkeypatch)
    for seed, name in enumerate("ab"):
        save(Path(f"in/{name}.png"), scenery(48, 64, seed))
    run_batch("in", "first", method="solid", plates=True, cover="person", boxes="boxes.json")
    run_batch("in/a.png", "second", method="solid", regions="boxes.json")
    assert protection_of("second/a.png") == UNPROTECTED | {"plates": True, "cover": "person"}


def test_each_box_gets_its_kind_and_its_frame_and_those_out_of_reach_are_named(caplog):
    def still(place):
        return Timeline((64, 48), 1, [Covered(0, "plate", "obscured", None, 0.9, BOX)], place)

    boxes = [("synthesized", 0.9), ("obscured", 0.3), ("obscured", 1.0), ("kept", 0.9)]
    clip = [Covered(frame, "face", action, 0, score, BOX) for frame, (action, score) in enumerate(boxes)]
    with coco.writer(Path("boxes.json")) as write:
        write("a.mp4", [Timeline((64, 48), 5, [*clip, Covered(4, "face", "obscured", 0, 0.9, (64, 0, 0, 9))])])
        write("a.bag", [still("/front"), still("/rear")])
        write("a.docx", [still("word/media/image1.png")])
    expected = [("a.mp4", Region(BOX, kind, frame)) for frame, kind in enumerate(("face", "face", "obscure", "keep"))]
    assert regions_in(json.loads(Path("boxes.json").read_text())) == [*expected, ("a.bag", Region(BOX, "obscure"))]
    assert "Boxes not used: 2" in caplog.text


def test_a_labelling_tool_s_export_is_read_and_a_name_that_is_no_input_is_refused():
    assert regions_in(labelled()) == [("a.png", Region(BOX, "face")), ("a.png", Region(BOX, "obscure"))]
    with pytest.raises(UsageError, match=r"a\.png is none of the inputs"):
        run_batch(save(Path("in/b.png"), scenery()), "out", regions="boxes.json")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"annotations": [{"image_id": 8, "bbox": BOX}]}, "annotation 1: no image has its image_id, 8"),
        ({"annotations": [{"image_id": 7}]}, "annotation 1: a box is four numbers"),
        ({"annotations": [{"image_id": 7, "bbox": [0.1, 0.1, 0.5, 0.5]}]}, "are in pixels"),
        ({"images": [{"id": 7, "file_name": name} for name in "ab"]}, "two of its images have the same id"),
        ({"images": {}}, "images must be a list of objects"),
        ({"info": {"description": coco.DESCRIPTION, "version": 2}}, "its version is 2"),
    ],
)
def test_a_faulty_file_is_refused_with_the_cause(changes, message):
    with pytest.raises(UsageError, match=f"boxes.json, line 1.*{message}"):
        regions_in(labelled(**changes))


KEYS = st.sampled_from(["id", "image_id", "category_id", "bbox", "file_name", "frame", "place", "name", "action"])
VALUES = st.recursive(st.none() | st.sampled_from([7, -1, 1e300, "a.png", "a.bag", "kept"]), st.lists, max_leaves=5)


@given(st.sampled_from(["images", "categories", "annotations"]), st.dictionaries(KEYS, VALUES))
def test_any_values_give_boxes_or_a_clear_error(key, changes):
    value = labelled(info={"description": coco.DESCRIPTION})
    value[key][0] |= changes
    with suppress(UsageError):
        assert all(isinstance(file, str) and min(region.box[2:]) > 0 for file, region in regions_in(value))
