"""What `check` says besides its verdicts."""

import hashlib
import io
import json
import shlex
import sys
import zipfile
from pathlib import Path

import pytest
import stand_ins
import yaml
from PIL import Image
from support import save, scenery, write_all

from anonymizer.documents import tables
from anonymizer.options import extras


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def fix_for(call, *arguments):
    done = call("check", *arguments, "--format", "json")
    [file] = json.loads(done.stdout)["files"]
    assert (done.returncode, file["status"]) == (3, "not-inspected")
    return file["fix"]


def encrypted_zip():
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("a.png", b"secret")
        archive.infolist()[0].flag_bits |= 1
    return packed.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "advice"),
    [
        ("my a.png", b"version https://git-lfs", "git lfs pull --include 'my a.png'"),
        ("a.zip", encrypted_zip(), "save a copy without the password"),
        ("a.7z", b"7z\xbc\xaf\x27\x1c\0", "unpack it"),
        ("a.nef", b"\0\1\2", "export it as JPEG"),
        ("a.png", b"", "get a whole copy"),
        ("a.pdf", b"%PDF-1.4", "get a whole copy"),
        ("a.dcm", b"\0" * 128 + b"DICM", "export the pictures in it"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_fix_for_a_file_that_was_not_inspected_is_what_would_inspect_it(call, name, content, advice):
    Path(name).write_bytes(content)
    assert fix_for(call, name).startswith(advice)
    text = call("check", name)
    assert "sha256sum" not in text.stdout + text.stderr and "replace the original" not in text.stdout


@pytest.mark.parametrize("limit", [("--max-megapixels", 0.001), ("--max-frames", 1)])
def test_the_command_for_a_file_over_a_limit_inspects_it(call, limit):
    save(Path("a.tif"), scenery(), save_all=True, append_images=[Image.fromarray(scenery())])
    program, *arguments = shlex.split(fix_for(call, "a.tif", *limit))
    assert (program, arguments[-2]) == ("anonymizer", limit[0])
    assert call(*arguments).returncode == 0


def test_the_fix_for_a_missing_library_installs_it(call, monkeypatch):
    monkeypatch.setitem(sys.modules, "av", None)
    assert fix_for(call, Path(__file__).parents[1] / "promises/releases/998c172/in/face.mp4") == "pip install av"


FROM_GIT = {"url": "https://example.org/a.git", "vcs_info": {"vcs": "git", "commit_id": "abc"}}
FROM_CLONE = {"url": "file:///my%20clone", "dir_info": {}}


@pytest.mark.parametrize(
    ("installer", "source", "fix"),
    [
        ("pip", FROM_GIT, "pip install 'anonymizer[parquet] @ git+https://example.org/a.git@abc'"),
        ("uv tool", FROM_GIT, "uv tool install 'anonymizer[parquet,ros] @ git+https://example.org/a.git@abc'"),
        ("uv", FROM_CLONE, "uv pip install 'anonymizer[parquet] @ file:///my%20clone'"),
        ("pip", FROM_CLONE | {"dir_info": {"editable": True}}, "pip install -e '/my clone[parquet]'"),
        ("pip", None, "pip install 'anonymizer[parquet] @ git+URL'"),
    ],
)
def test_the_fix_for_a_missing_extra_installs_it_from_where_anonymizer_came(call, monkeypatch, installer, source, fix):
    record = {"METADATA": b"Name: anonymizer", "INSTALLER": installer.split()[0].encode() + b"\n"}
    record |= {"direct_url.json": json.dumps(source).encode()} if source else {}
    monkeypatch.syspath_prepend(write_all(Path("site/anonymizer-1.dist-info").absolute(), record).parent)
    if installer == "uv tool":
        monkeypatch.setattr(sys, "prefix", str(write_all(Path("tool"), {"uv-receipt.toml": b""})))
    monkeypatch.setattr(extras, "find_spec", lambda module: module == "rosbags")
    monkeypatch.setattr(tables, "find_spec", lambda _: None)
    Path("a.parquet").write_bytes(b"PAR1" + bytes(20) + b"PAR1")
    assert fix_for(call, "a.parquet") == fix


def test_allowed_files_are_counted(call):
    Path(".anonymizer-allow").write_text(hashlib.sha256(save(Path("in/a.png"), scenery()).read_bytes()).hexdigest())
    assert "Checked 1 picture: 0 with a real face, 0 not inspected, 1 allowed." in call("check", "in").stderr


def test_of_many_findings_the_first_few_are_printed_unless_all_are_asked_for(call, monkeypatch):
    stand_ins.install(monkeypatch)
    page = scenery(48, 64)
    save(Path("in/a.tif"), page, save_all=True, append_images=[Image.fromarray(page)] * 19)
    save(write_all(Path("in"), {"empty.png": b""}) / "z.png", page)
    some = call("check", "in", "--plates", "--quiet")
    assert (some.returncode, some.stdout.count("  fix: ")) == (1, 10)
    assert "z.png: a number plate" in some.stdout and "empty.png: not inspected" in some.stdout
    assert some.stdout.endswith("These are 10 of 22 findings in 3 files; --all prints them all.\n")
    assert call("check", "in", "--plates", "--all").stdout.count("  fix: ") == 22
    assert call("check", "in", "--plates", "--format", "github").stdout.count("::error") == 22


def test_the_hook_is_given_every_kind_of_file():
    [hook] = yaml.safe_load((Path(__file__).parents[2] / ".pre-commit-hooks.yaml").read_text())
    assert not hook.keys() & {"types", "types_or", "exclude_types", "files", "exclude"}
