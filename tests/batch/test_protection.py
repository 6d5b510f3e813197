"""An output folder remembers how it is protected."""

import json
import shutil
from pathlib import Path

import pytest
import stand_ins
from stand_ins import UNPROTECTED, protection_of
from support import contents, rows, save, scenery

from anonymizer import UsageError, check, run_batch
from anonymizer.batch import transfer

STRONGEST = {"plates": True, "cover": "person", "threshold": 0.03}
MEMORY = Path("out/.anonymizer-options.jsonl")
LEDGER = Path("out/.anonymizer-ledger.jsonl")
STREET_RELEASE = Path(__file__).parents[1] / "promises/releases/998c172"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, in_process):
    monkeypatch.chdir(tmp_path)
    save(tmp_path / "in/a.png", scenery(48, 64))


@pytest.fixture
def quick(monkeypatch):
    stand_ins.install(monkeypatch)


def run(**options):
    return run_batch("in", "out", method="solid", **options)


def test_a_real_plate_stays_covered_when_the_flag_is_left_out_until_it_is_lifted(call):
    shutil.copy(STREET_RELEASE / "street/street.jpg", "in")
    words = ("run", "in/street.jpg", "-o", "out", "--method", "blur")
    call(*words, "--plates")
    again = call(*words, "--force")
    assert "out remembers --plates from an earlier run. To go back to the default: --no-plates" in again.stderr
    assert "1 plate covered" in again.stdout
    assert [one.status for one in check("out", plates=True)] == ["clean"]
    assert "out loses the protection of --plates" in call(*words, "--no-plates").stderr
    assert "remembers" not in call(*words).stderr
    assert [one.status for one in check("out", plates=True)] == ["plate"]


def test_all_protections_hold_for_new_files_and_leave_old_ones_up_to_date(quick, call):
    run(**STRONGEST, panorama=True)
    save(Path("in/new.png"), scenery(48, 64, 1))
    done = call("run", "in", "-o", "out", "--method", "solid", "--prune")
    assert "Already up to date: 1 file" in done.stdout
    assert "remembers --cover person --plates --threshold 0.03 --panorama from" in done.stderr
    assert protection_of("out/new.png") == STRONGEST
    call("run", "in", "-o", "out", "--method", "solid", *done.stderr.partition("To go back to the default:")[2].split())
    run()
    assert protection_of("out/new.png") == protection_of("out/a.png") == UNPROTECTED


def test_nothing_that_protects_less_is_carried_on(quick):
    run(metadata="mapping", threshold=0.5, min_face=40, verify=False, audio=True)
    assert not MEMORY.exists()
    assert run().up_to_date == 0
    assert run(metadata="minimal", threshold=0.14, min_face=0, verify=True, audio=False).up_to_date == 1


def test_a_dry_run_and_a_wrong_call_lift_nothing(quick):
    run(**STRONGEST)
    before = contents(Path("out"))
    assert run(dry_run=True).up_to_date == 1
    assert run(dry_run=True, **UNPROTECTED).files == {"planned": 1}
    for wrong in ({"regions": "missing.csv"}, {"report": "in/a.png/report.jsonl"}):
        with pytest.raises(UsageError):
            run(**wrong, **UNPROTECTED)
    assert contents(Path("out")) == before


def test_a_run_that_is_killed_before_its_first_output_has_left_its_protection(quick, monkeypatch):
    def killed(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(transfer, "deliver", killed)
        run(**STRONGEST)
    run()
    assert protection_of("out/a.png") == STRONGEST


def test_shards_share_the_memory_and_of_two_at_once_the_stronger_wins(quick):
    run(shard=(1, 2), plates=True)
    for number, cover in enumerate(("head", "person", "face")):
        row = {"version": 1, "round": 0, "option": "cover", "value": cover}
        Path(f"out/.anonymizer-options-{number}-of-3.jsonl").write_text(json.dumps(row) + '\n{"version":1,"rou')
    run()
    assert protection_of("out/a.png") == UNPROTECTED | {"plates": True, "cover": "person"}


@pytest.mark.parametrize("change", [{"version": 2}, {"option": "tattoos"}, {"value": "feet"}, {"value": None}])
def test_a_memory_that_is_not_understood_stops_the_run(quick, change):
    run(cover="head")
    MEMORY.write_text(json.dumps(json.loads(MEMORY.read_text()) | change))
    with pytest.raises(UsageError, match=r"anonymizer-options\.jsonl: it is damaged, or a later release wrote it"):
        run()


@pytest.mark.parametrize("asked", [STRONGEST, {"cover": "head"}, {"threshold": 0.07}, {"plates": True}, {}], ids=str)
def test_protection_is_inferred_from_a_ledger_alone(quick, asked):
    run(**asked)
    MEMORY.unlink(missing_ok=True)
    run(force=True)
    assert protection_of("out/a.png") == UNPROTECTED | asked
    assert MEMORY.exists() == bool(asked)


def test_what_was_inferred_can_be_lifted_for_good(quick):
    run(plates=True)
    MEMORY.unlink()
    run(plates=False, exclude="a.png")
    run()
    assert protection_of("out/a.png") == UNPROTECTED


def test_a_ledger_without_boxes_gives_whole_people_or_a_warning(quick, caplog):
    def as_second_release(**changes):
        row = json.loads(LEDGER.read_text())
        kept = ("version", "name", "recipe", "digest", "former", "faces", "gps_removed", "content", "origin")
        LEDGER.write_text(json.dumps({key: row[key] for key in kept} | changes))
        MEMORY.unlink()

    run(cover="head")
    as_second_release()
    run()
    assert protection_of("out/a.png")["cover"] == "person"
    as_second_release(faces=[{"box": [1, 1, 9, 9], "score": 0.9, "action": "obscured"}])
    run()
    assert "did not note --cover" in caplog.text


def test_plates_hold_in_a_folder_that_an_earlier_release_wrote(call):
    for name in ("street", "street-marked"):
        shutil.copytree(STREET_RELEASE / name, name)
    done = call("run", "street/street.jpg", "-o", "street-marked", "--method", "blur", "--force", "--report", "r.jsonl")
    assert "street-marked remembers --plates from" in done.stderr
    assert len(rows(Path("r.jsonl"))["street.jpg"]["plates"]) == 1
