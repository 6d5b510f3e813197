import json
import os
import subprocess

import pytest
from support import COMMAND, command, contents, portrait, read, save, scenery

from anonymizer import Limits, cli, run_batch
from anonymizer.batch import worker
from anonymizer.gate import run as gate


@pytest.fixture
def done(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate(("a.png", "b.png", "day/c.png")):
        save(tmp_path / "in" / name, scenery(seed=seed))
    run_batch("in", "out")
    return tmp_path


def outputs(folder):
    return {name for name in contents(folder / "out") if not name.startswith(".")}


def test_only_a_changed_input_loses_its_output_and_that_is_said(done):
    assert len(run_batch("in", "out", limits=Limits(megapixels=0.001)).failed) == 3
    assert len(outputs(done)) == 3
    (done / "in/a.png").write_bytes(b"")
    failed = command("run", "in", "-o", "out")
    assert "in/a.png: the file is empty. It has changed, so its earlier output out/a.png was removed" in failed.stderr
    assert outputs(done) == {"b.png", "day/c.png"}


def test_an_input_that_cannot_be_read_keeps_its_output(done, monkeypatch):
    def unreadable(*_):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(worker, "_content", unreadable)
    monkeypatch.setattr("anonymizer.parallel.pool.as_done", lambda work, tasks, *_: ((0, work(task)) for task in tasks))
    assert [row.reason for row in run_batch("in", "out").failed] == ["Permission denied"] * 3
    assert len(outputs(done)) == 3


def test_outputs_whose_input_is_gone_are_named_and_pruned_on_request(done):
    (done / "in/day/c.png").rename(done / "in/renamed.png")
    assert "left over: out/day/c.png: its input is gone; --prune" in command("run", "in", "-o", "out").stderr
    assert "day/c.png" in outputs(done)
    assert "removed: out/day/c.png" in command("run", "in", "-o", "out", "--prune").stderr
    assert outputs(done) == {"a.png", "b.png", "renamed.png"}
    assert not (done / "out/day").exists()


def test_pruning_spares_other_inputs_other_shards_and_edited_outputs(done):
    run_batch(save(done / "more/d.png", scenery()).parent, "out", prune=True)
    run_batch("in/a.png", "out", prune=True)
    run_batch("in", "out", shard=(1, 9), prune=True)
    (done / "in/b.png").unlink()
    save(done / "out/b.png", portrait())
    assert run_batch("in", "out", prune=True).pruned == []
    assert outputs(done) == {"a.png", "b.png", "day/c.png", "d.png"}


def test_a_folder_that_has_moved_is_still_pruned(done):
    (done / "in").rename(done / "moved")
    (done / "moved/a.png").unlink()
    assert [path.name for path in run_batch("moved", "out", prune=True).pruned] == ["a.png"]


def test_a_ledger_cannot_have_a_file_outside_the_output_pruned(done):
    ledger = done / "out/.anonymizer-ledger.jsonl"
    (done / "copy.png").write_bytes((done / "out/a.png").read_bytes())
    note = json.loads(ledger.read_text().splitlines()[0])
    ledger.write_text("\n".join(json.dumps(note | {"name": name}) for name in ("../copy.png", "link/copy.png")))
    (done / "out/link").symlink_to(done)
    assert run_batch("in", "out", prune=True).pruned == []
    assert (done / "copy.png").exists()


def test_region_files_add_up(done):
    for number, name in enumerate(("one.csv", "two.csv")):
        (done / name).write_text(f"file,x,y,width,height,kind\na.png,{60 * number},10,20,20,obscure\n")
    command("run", "in", "-o", "out", "--method", "solid", "--regions", "one.csv", "--regions", "two.csv")
    assert not read(done / "out/a.png")[20, [10, 70]].any()


def test_a_ledger_that_cannot_be_read_is_a_clear_error(done):
    (done / "out/.anonymizer-ledger-1-of-2.jsonl").mkdir()
    stopped = command("run", "in", "-o", "out")
    assert stopped.returncode == 2
    assert "ledger-1-of-2.jsonl: cannot read the ledger" in stopped.stderr


def test_no_fault_exits_as_a_found_face_does(done, monkeypatch, capsys):
    with subprocess.Popen(
        [*COMMAND, "run", "in", "-o", "out"], stdout=subprocess.PIPE, env=os.environ | {"PYTHONUNBUFFERED": "1"}
    ) as closed:
        closed.stdout.close()
    assert closed.returncode == 3
    monkeypatch.setattr(gate, "verdicts_for", lambda *_: 1 / 0)
    with pytest.raises(SystemExit) as stop:
        cli.main(["check", "in"])
    assert stop.value.code == 3
    assert "ZeroDivisionError" in capsys.readouterr().err
