"""A later run never undoes a review, and never removes what it should not."""

import json
import shutil
from pathlib import Path

import pytest
from support import command, contents, portrait, read, save, scenery, shows_astronaut

from anonymizer import UsageError, run_batch

COVER = [10, 10, 30, 20]
FACE = [60, 30, 140, 170]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, in_process):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate("abc"):
        save(tmp_path / f"in/{name}.png", scenery(48, 64, seed))


def regions(file, box=COVER, kind="obscure"):
    Path("regions.json").write_text(json.dumps([{"file": file, "box": box, "kind": kind}]))
    return "regions.json"


def run(source="in", **options):
    return run_batch(source, "out", method="solid", **options)


def is_covered(name, box=COVER):
    x, y, width, height = box
    return not read(f"out/{name}")[y + 1 : y + height - 1, x + 1 : x + width - 1].any()


def outputs():
    return {name for name in contents(Path("out")) if not name.startswith(".")}


def test_a_cover_holds_on_later_runs_and_after_a_rename_until_it_is_forgotten():
    run(regions=regions("a.png"))
    save(Path("in/new.png"), scenery(48, 64, 9))
    assert run().up_to_date == 3
    run(force=True, seed=5)
    assert is_covered("a.png")
    Path("in/a.png").rename("in/moved.png")
    run(prune=True)
    assert is_covered("moved.png") and not is_covered("new.png")
    assert command("run", "in", "-o", "out", "--forget-regions").returncode == 0
    run()
    assert not is_covered("moved.png")


def test_a_keep_lapses_and_that_is_said(caplog):
    save(Path("in/her.png"), portrait())
    run(regions=regions("her.png", FACE, "keep"))
    assert shows_astronaut(read("out/her.png"))
    run()
    assert not shows_astronaut(read("out/her.png"))
    assert "her.png: the keep at 60, 30 has lapsed" in caplog.text and "give --regions" in caplog.text


def test_a_keep_does_not_move_to_another_picture_of_that_name():
    save(Path("in/IMG_1.png"), scenery(224, 256))
    save(Path("in/day2/IMG_1.png"), portrait())
    run(regions=regions("IMG_1.png", FACE, "keep"))
    Path("in/IMG_1.png").unlink()
    [failed] = run(regions="regions.json").failed
    assert "was given for another picture" in failed.reason
    assert not shows_astronaut(read("out/day2/IMG_1.png"))


def test_a_changed_file_with_covers_is_held_back_until_it_has_regions_again():
    run(regions=regions("a.png"))
    before = Path("out/a.png").read_bytes()
    save(Path("in/a.png"), scenery(48, 64, 7))
    for _ in range(2):
        [failed] = run().failed
        assert "--forget-regions" in failed.reason
        assert Path("out/a.png").read_bytes() == before
    assert not run(regions=regions("a.png", [0, 0, 20, 20])).failed
    assert is_covered("a.png", [0, 0, 20, 20]) and not is_covered("a.png")


def test_a_region_for_no_known_file_is_refused_and_an_old_output_that_lacks_one_is_named(caplog):
    run()
    with pytest.raises(UsageError, match="Correct the name"):
        run(regions=regions("typo.png"))
    Path("in/a.png").rename("away.png")
    run(regions=regions("a.png"))
    assert "a.png is gone" in caplog.text and "out/a.png lacks the new regions" in caplog.text
    Path("away.png").rename("in/a.png")
    run()
    assert is_covered("a.png")


def test_new_regions_leave_the_other_pictures_alone():
    save(Path("in/her.png"), portrait())
    run_batch("in", "out", report="report.jsonl")
    before = contents(Path("out"))
    assert run_batch("in", "out", regions=regions("a.png")).up_to_date == 3
    assert Path("out/her.png").read_bytes() == before["her.png"]


def test_prune_on_an_empty_input_names_the_outputs_and_removes_none():
    run()
    shutil.rmtree("in")
    Path("in").mkdir()
    said = command("run", "in", "-o", "out", "--prune").stderr
    assert all(f"out/{name}" in said for name in outputs())
    assert len(outputs()) == 3


@pytest.mark.parametrize("first_release", [False, True])
def test_another_card_with_a_name_in_common_costs_no_output(first_release):
    run()
    if first_release:
        ledger = Path("out/.anonymizer-ledger.jsonl")
        kept = ("version", "name", "recipe", "digest", "former", "faces", "gps_removed")
        rows = ({key: json.loads(line)[key] for key in kept} for line in ledger.read_text().splitlines())
        ledger.write_text("\n".join(map(json.dumps, rows)))
    before = contents(Path("out"))
    save(Path("card/a.png"), scenery(48, 64, 8))
    save(Path("card/z.png"), scenery(48, 64, 9))
    summary = run("card", prune=True)
    assert not summary.pruned
    assert all(Path("out", name).read_bytes() == before[name] for name in ("a.png", "b.png", "c.png"))
    assert "--force" in summary.failed[0].reason


def test_a_folder_that_has_moved_is_still_pruned():
    run()
    Path("in").rename("moved")
    Path("moved/c.png").unlink()
    assert run("moved", prune=True).pruned == [Path("out/c.png")]
