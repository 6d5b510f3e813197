"""Flags, config keys, keywords and the ledger's digest all follow from the table of options."""

import inspect
import tomllib
from pathlib import Path

import pytest
import typer
from support import save, scenery

from anonymizer import Anonymizer, Limits, check, cli, run_batch, run_file
from anonymizer.batch.plan import Plan
from anonymizer.files import config
from anonymizer.options import CheckOptions, RunOptions, Settings

ROOT = Path(__file__).parents[1]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, in_process):
    monkeypatch.chdir(tmp_path)
    save(tmp_path / "in/a.png", scenery())


@pytest.mark.parametrize(
    ("command", "function", "table"), [("run", run_batch, RunOptions), ("check", check, CheckOptions)]
)
def test_every_option_is_a_flag_and_a_keyword_and_is_in_the_docs(command, function, table):
    flags = {flag for one in typer.main.get_command(cli.app).commands[command].params for flag in one.opts}
    docs = "".join(path.read_text() for path in (ROOT / "docs").glob("*.md"))
    for name, option in table.table().items():
        assert option.flag in flags and name in inspect.signature(function).parameters
        assert option.flag in docs or f"--no-{option.key}" in docs or f"\n{option.key} = " in docs, name
    assert set(Settings.table()) < set(inspect.signature(Anonymizer).parameters)


def test_the_limits_are_keywords_like_any_other_flag():
    assert "over the limit of 0.001" in run_batch("in", "out", max_megapixels=0.001).failed[0].reason
    assert run_file("in/a.png", "a.png", max_megapixels=0.001).status == "failed"
    assert [one.status for one in check("in", max_megapixels=0.001)] == ["not-inspected"]
    assert not run_batch("in", "out", limits=Limits(megapixels=0.001), max_megapixels=10).failed


def test_an_unknown_keyword_names_the_nearest():
    with pytest.raises(TypeError, match="'plate'; the nearest is 'plates'"):
        run_batch("in", "out", plate=True)


def test_only_an_option_that_changes_the_output_changes_the_recipe():
    def recipe(**options):
        return Plan("in", "out", config.run_options(options)).recipe

    deciding = {"cover": "head", "plates": True, "threshold": 0.2, "min_face": 9, "method": "blur", "verify": False}
    deciding |= {"metadata": "mapping", "panorama": True, "seed": 1, "consistent": True, "audio": True}
    deciding |= {"video_codec": "vp9", "video_quality": 9, "text": "all", "text_match": "a"}
    assert len({recipe(), *(recipe(**{name: value}) for name, value in deciding.items())}) == len(deciding) + 1
    assert recipe(jobs=1, force=True, prune=True, report="r.jsonl", max_frames=9, documents=True) == recipe()


def test_progress_is_reported_as_the_docs_show():
    seen = []
    run_batch("in", "out", progress=lambda result, total: seen.append((result.input.name, result.status, total)))
    assert seen == [("a.png", "no-faces", 1)]
    assert "progress=" in (ROOT / "docs/usage.md").read_text()


def test_a_plain_install_reads_video_and_the_extra_is_still_known():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert any(one.startswith("av>=") for one in project["dependencies"])
    assert "video" in project["optional-dependencies"]
