import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import command, hopper, portrait, read, rows, save, scaled, scenery, shows_astronaut

from anonymizer import Anonymizer, Region, UsageError, run_batch
from anonymizer.batch.inputs import region_files as regions
from anonymizer.files.listing import Entry
from anonymizer.vision.detect import detector

TABLE = "file,x,y,width,height,kind\nstraße.jpg,1,2,30,40,obscure\n"
WANTED = [("straße.jpg", Region((1, 2, 30, 40), "obscure"))]


def parsed(folder, content, encoding="utf-8"):
    (folder / "regions").write_bytes(content.encode(encoding))
    return [(row.file, row.region) for row in regions.read(folder / "regions")]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize(
    "content",
    [
        TABLE,
        "sep=;\r\n\r\nKind; File Name ;X;Y;W;H (px);note\r\n;;;;\r\nOBSCURE ;straße.jpg;1,0;2;30;40,0;plate\r\n",
        'Plates\r"image"\tleft\ttop\twidth\theight\tkind\r"straße.jpg"\t1.2\t2\t29.5\t40\tobscure',
        '{"version": 1, "regions": [{"file": "straße.jpg", "box": [1, 2, 30, 40], "kind": "obscure"}]}',
        '[{"File": "straße.jpg", "x": 1, "y": "2", "w": 30, "h": 40, "Kind": "Obscure"}]',
    ],
)
def test_files_are_read_as_people_save_them(tmp_path, content, encoding):
    assert parsed(tmp_path, content, encoding) == WANTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TABLE.replace("30", "wide"), "line 2: width must be a number"),
        (TABLE.replace("30,40", "0.3,0.4"), "line 2: width and height are in pixels"),
        (TABLE.replace("obscure", "plate"), "line 2: the kind must be"),
        (TABLE.replace(",", ";").replace("30", "1,300"), "line 2: width is '1,300'"),
        (TABLE.replace(",", ";").replace("30", "1.300"), "line 2: in '1.300' the mark may group"),
        (TABLE.replace("30", "1,300"), "line 2: it has more cells"),
        ("a.jpg,1,2,3,4", "line 1: expected JSON, or a header"),
        ('\n{"file": "a", "box": [1, 2, 3]}', "line 2: a box is four numbers"),
        ('[\n{"file": }]', "line 2: not valid JSON"),
        ('{"version": 2, "regions": []}', "version is 2"),
    ],
)
def test_a_bad_file_is_refused_with_line_and_cause(tmp_path, content, message):
    with pytest.raises(UsageError, match=message):
        parsed(tmp_path, content)


def test_a_legacy_code_page_is_not_guessed(tmp_path):
    with pytest.raises(UsageError, match="line 2: the text is not UTF-8"):
        parsed(tmp_path, TABLE, "cp1252")


@settings(max_examples=200)
@given(st.integers(0, len(TABLE)), st.text(',;"\n{[]}:-.0e9x \0', max_size=6), st.booleans())
def test_any_text_gives_sound_regions_or_a_clear_error(tmp_path_factory, at, noise, as_json):
    content = json.dumps({"file": "a", "box": [1, 2, 3, 4]}) if as_json else TABLE
    with suppress(UsageError):
        for _, region in parsed(tmp_path_factory.getbasetemp(), content[:at] + noise + content[at:]):
            assert min(region.box[2:]) > 0


def test_a_region_names_one_input_or_is_an_error():
    entries = [Entry(f"in/{name}", name) for name in ("x/a.jpg", "y/a.jpg", "y/b.jpg")]

    def assigned(name):
        found, strays = regions.assign([regions.Row("here", name, WANTED[0][1])], entries)
        return [*found, *(f"no {row.file}" for row in strays)]

    assert [assigned(name) for name in ("in/x/a.jpg", "y\\a.jpg", "B.JPG", "*")] == [
        ["x/a.jpg"],
        ["y/a.jpg"],
        ["y/b.jpg"],
        ["*"],
    ]
    assert assigned("c.jpg") == ["no c.jpg"]
    with pytest.raises(UsageError, match="may be"):
        assigned("a.jpg")


def pair():
    return np.hstack([portrait(), scaled(hopper(), 0.5)[:224]])


def test_a_missed_face_is_added_a_plate_covered_and_an_area_left(anonymizer, monkeypatch):
    image = pair()
    image[190:214, 10:90] = np.random.default_rng(0).integers(0, 255, (24, 80, 1))
    kept = anonymizer.anonymize(
        image, regions=[Region((256, 0, 256, 224), "keep"), Region((10, 190, 80, 24), "obscure")]
    )
    assert sorted(face.action for face in kept.faces if face.score > 0.9) == ["kept", "obscured", "synthesized"]
    assert (kept.image[:, 256:] == image[:, 256:]).all()
    assert np.abs(np.diff(kept.image[190:214, 10:90].astype(int), axis=1)).max() < 8
    monkeypatch.setattr(detector, "detect", lambda *_: [])
    added = anonymizer.anonymize(image, regions=[Region((80, 62, 96, 118))], seed=0)
    monkeypatch.undo()
    assert [face.action for face in added.faces] == ["synthesized"]
    assert not shows_astronaut(added.image)


def test_a_face_half_in_a_kept_area_is_replaced_whole(anonymizer):
    plain, halved = (
        anonymizer.anonymize(portrait(), seed=0, regions=r) for r in ([], [Region((0, 0, 128, 224), "keep")])
    )
    assert (plain.image[70:170, 90:170] == halved.image[70:170, 90:170]).all()


def test_a_report_serves_as_regions_and_a_changed_region_redoes_the_file(tmp_path):
    save(tmp_path / "in/a.png", portrait())
    save(tmp_path / "in/b.png", scenery())
    run_batch(tmp_path / "in", tmp_path / "first", report=tmp_path / "r.jsonl")
    assert not run_batch(tmp_path / "in", tmp_path / "out", threshold=0.9999).faces
    summary = run_batch(tmp_path / "in", tmp_path / "out", threshold=0.9999, regions=tmp_path / "r.jsonl")
    assert (summary.faces, summary.up_to_date) == ({"synthesized": 1}, 1)
    (tmp_path / "far.csv").write_text("file,x,y,w,h\nb.png,500,500,9,9")
    assert (
        "outside the picture"
        in run_batch(tmp_path / "in", tmp_path / "out", regions=tmp_path / "far.csv").failed[0].reason
    )


def test_a_consenting_person_is_kept_reported_and_still_fails_the_gate(tmp_path):
    save(tmp_path / "a.png", pair())
    save(tmp_path / "her.jpg", scaled(portrait()[:, ::-1], 1.3))
    command("run", "a.png", "-o", "out", "--keep", "her.jpg", "--report", "r.jsonl", cwd=tmp_path)
    faces = sorted(
        (face for face in rows(tmp_path / "r.jsonl")["a.png"]["faces"] if face["score"] > 0.9),
        key=lambda face: face["box"],
    )
    assert [face["action"] for face in faces] == ["kept", "synthesized"]
    assert (read(tmp_path / "out/a.png")[60:180, 80:180] == pair()[60:180, 80:180]).all()
    assert command("check", tmp_path / "out").returncode == 1
    assert (
        "a.png: a photo of someone to keep must show one face"
        in command("run", "her.jpg", "-o", "out", "--keep", "a.png", cwd=tmp_path).stderr
    )


def test_a_consenting_person_too_small_to_be_sure_of_is_replaced():
    assert Anonymizer(keep=[portrait()]).anonymize(scaled(portrait(), 0.3)).faces[0].action != "kept"
