"""What `run` says of its work is what happened."""

from pathlib import Path

import pytest
import stand_ins
from support import portrait, rows, save, scenery, write_all

RUN = ("run", "in", "-o", "out", "--method", "solid")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_kept_face_and_a_drawn_box_are_not_counted_as_anonymized_faces(call):
    save(Path("in/her.png"), portrait())
    save(Path("in/view.png"), scenery())
    Path("r.csv").write_text("file,x,y,width,height,kind\nher.png,0,0,256,224,keep\nview.png,5,5,20,20,obscure")
    said = call(*RUN, "--regions", "r.csv", "--report", "r.jsonl").stdout.splitlines()
    assert said[:3] == ["2 files: 1 anonymized, 1 with every face kept", "1 face: 1 kept", "1 drawn box covered"]
    assert not any("obscured face" in line for line in said)
    assert {row["status"] for row in rows(Path("r.jsonl")).values()} == {"anonymized"}


def test_a_face_under_the_least_size_is_said_to_be_there_on_a_rerun_too(call):
    save(Path("in/her.png"), portrait())
    save(Path("in/view.png"), scenery())
    for _ in range(2):
        assert call(*RUN, "--min-face", 200, "--report", "r.jsonl").stdout.splitlines()[:2] == [
            "2 files: 1 with only faces under --min-face, 1 with no face of 200 px or more",
            "1 face: 1 under --min-face and left untouched",
        ]
    row = rows(Path("r.jsonl"))["her.png"]
    assert (row["status"], row["faces"], row["under_min_face"]) == ("no-faces", [], 1)


def test_people_with_no_face_in_view_are_no_faces(call, monkeypatch):
    stand_ins.install(monkeypatch)
    save(Path("in/a.png"), scenery(48, 64))
    said = call(*RUN, "--cover", "head").stdout.splitlines()
    assert said[:3] == ["1 file: 1 anonymized", "0 faces", "1 person with no face in view covered"]


def test_an_output_of_ours_is_said_to_be_anonymized_already(call):
    marked = Path(__file__).parents[1] / "promises/releases/998c172/marked/face.png"
    said = call("run", marked, "-o", "out").stdout.splitlines()
    assert said[:2] == ["1 file: 1 already anonymized", "1 face: 1 already anonymized"]


@pytest.mark.parametrize("flags", [(), ("--documents",), ("--dry-run",)])
def test_a_pdf_is_skipped_for_its_true_reason_and_alone_fails_the_run(call, flags):
    Path("me.pdf").write_bytes(b"%PDF-1.4\n")
    done = call("run", "me.pdf", "-o", "out", *flags)
    assert done.returncode == 3
    assert "me.pdf: a PDF, which `run` cannot rewrite" in done.stderr and "not a picture" not in done.stderr


def test_skipped_labels_name_the_flag_that_copies_them_and_fail_nothing(call):
    save(write_all(Path("in"), {"a.txt": b"0 0.5 0.5 0.1 0.1"}) / "a.png", scenery())
    done = call(*RUN)
    assert done.returncode == 0 and "--copy '*.txt' carries" in done.stderr
    assert "1 copied" in call(*RUN, "--copy", "*.txt").stdout


def test_a_shard_with_only_files_to_skip_does_not_fail(call):
    write_all(Path("in"), {"a.txt": b"label"})
    assert [call(*RUN, "--shard", f"{number}/2").returncode for number in (1, 2)] == [0, 0]
