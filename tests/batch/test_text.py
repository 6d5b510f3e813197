"""`--text` and `--text-match` from the command line: what is reported, remembered, and never stored."""

import json
import os
from pathlib import Path

import av
import numpy as np
import pytest
from lettered import PAPER, is_blank, page, write
from PIL import Image
from support import read, save

from anonymizer import UsageError, check, run_batch
from anonymizer.batch.plan import Plan
from anonymizer.options import RunOptions, patterns
from anonymizer.pipeline.targets.texts import Texts
from anonymizer.review import last_run


@pytest.fixture(autouse=True)
def letters(tmp_path, monkeypatch, in_process):
    monkeypatch.chdir(tmp_path)
    image = page(96, 224)
    masks = write(image, "12 Quince Road", (110, 25)), write(image, "Settings", (110, 70))
    save(tmp_path / "in/a.png", image)
    return masks


@pytest.fixture
def quick(monkeypatch):
    monkeypatch.setattr(Texts, "detect_in_scene", lambda *_: [])


def test_a_match_fails_the_gate_until_it_is_covered_and_is_written_nowhere(call, letters):
    pattern = ("--text-match", r"\d+ quince")
    calls = [call("check", "in", *pattern, "--format", "json")]
    assert calls[0].returncode == 1 and len(json.loads(calls[0].stdout)["files"][0]["texts"]) == 1
    calls.append(call("run", "in", "-o", "out", *pattern, "--report", "r.jsonl", "--boxes", "b.json"))
    assert "1 text line covered" in calls[-1].stdout
    assert [is_blank(read("out/a.png"), one) for one in letters] == [True, False]
    assert set(json.loads(Path("r.jsonl").read_text())["texts"][0]) == {"box", "score"}
    boxes = json.loads(Path("b.json").read_text())
    assert {"id": boxes["annotations"][0]["category_id"], "name": "text"} in boxes["categories"]
    calls += [call("review", "out"), call("check", "out/a.png", *pattern)]
    assert [one.returncode for one in calls[1:]] == [0, 0, 0]
    assert [one.status for one in check("out/a.png", text_match="settings")] == ["text"]

    files = [
        path for folder in (Path(), Path(os.environ["XDG_RUNTIME_DIR"])) for path in folder.rglob("*") if path.is_file()
    ]
    written = [path.read_bytes() for path in files] + [(one.stdout + one.stderr).encode() for one in calls]
    assert any(path.suffix == ".html" for path in files)
    assert not any(b"quince" in data.lower() for data in written)


def test_letters_on_a_transparent_ground_are_found_and_covered(letters):
    image = np.zeros((96, 224, 4), np.uint8)
    image[..., 3] = (PAPER[0] - read("in/a.png")[..., 0]).clip(0)
    Image.fromarray(image).save("in/a.png")
    assert check("in", text_match="quince")[0].status == "text"
    run_batch("in", "out", text_match="quince")
    alpha = np.array(Image.open("out/a.png"))[..., 3]
    assert [alpha[one].max() > 20 for one in letters] == [False, True]


def test_the_scope_is_remembered_until_it_is_lifted(call, letters):
    run_batch("in", "out", text="all")
    assert (
        "remembers --text all from an earlier run. To go back to the default: --text none"
        in call("run", "in", "-o", "out", "--force").stderr
    )
    assert is_blank(read("out/a.png"), letters[0])
    Path("out/.anonymizer-options.jsonl").unlink()
    assert run_batch("in", "out").texts == 2
    run_batch("in", "out", text="none")
    assert run_batch("in", "out").texts == 0


def test_a_rerun_that_lacks_a_pattern_is_refused_until_that_is_lifted(call, quick):
    run_batch("in", "out", text_match=["quince", "elm"])
    assert run_batch("in", "out", text_match=["elm", "quince"]).up_to_date == 1
    for lacking in ({}, {"text_match": "elm", "force": True}, {"text": "all"}):
        with pytest.raises(UsageError, match="that this run lacks"):
            run_batch("in", "out", **lacking)
    Path("lift.toml").write_text('text = "none"')
    assert call("run", "in", "-o", "out", "--config", "lift.toml").returncode == 2
    assert "loses the protection of 2 patterns" in call("run", "in", "-o", "out", "--text", "none").stderr
    assert run_batch("in", "out").up_to_date == 1


def test_the_ledger_knows_a_pattern_only_by_its_slow_digest(quick, monkeypatch):
    monkeypatch.setattr(patterns, "digest", lambda pattern: f"{len(pattern):02x}")
    recipes = [Plan("in", "out", RunOptions(text_match=(name,))).recipe for name in ("quince", "medlar", "elm")]
    assert recipes[0] == recipes[1] != recipes[2]


def test_the_saved_command_is_refused_while_it_has_its_placeholder(call, quick):
    call("run", "in", "-o", "out", "--text", "none", "--text-match", "quince")
    words = last_run.read(Path("out")).words
    assert words[-2:] == ["--text-match", "YOUR_PATTERN"]
    assert call(*words[1:]).returncode == 2


def test_a_bad_pattern_in_a_config_file_is_a_wrong_call_and_is_not_quoted(call):
    Path("pyproject.toml").write_text('[tool.anonymizer]\ntext-match = ["quince("]')
    refused = call("check", "in")
    assert refused.returncode == 2 and "not a regular expression" in refused.stderr and "quince" not in refused.stderr


def test_a_video_has_one_record_a_line_and_its_mark_does_not_vouch_for_other_patterns():
    with av.open("a.mp4", "w") as file:
        stream = file.add_stream("libx264", rate=25, width=224, height=96)
        for _ in range(4):
            file.mux(stream.encode(av.VideoFrame.from_ndarray(read("in/a.png"), "rgb24")))
        file.mux(stream.encode())
    run_batch("a.mp4", "out", text_match="quince", report="r.jsonl")
    assert [text["frames"] for text in json.loads(Path("r.jsonl").read_text())["texts"]] == [4]
    assert [check("out/a.mp4", text_match=one)[0].status for one in ("quince", "settings")] == ["clean", "text"]
