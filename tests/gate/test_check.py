import hashlib
import json
import os
import shlex
import shutil
import subprocess
import sys
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import yaml
from media.carriers import CARRIERS
from media.makers import MAKERS, saved, shown, wide_portrait
from PIL import Image
from support import COMMAND, command, contents, hopper, portrait, read, save, scaled, scenery, statuses, verdicts

from anonymizer import Anonymizer, Limits, run_batch
from anonymizer.gate.pixels import PixelSearch
from anonymizer.media import formats, mark
from anonymizer.pipeline import marked as marked_areas
from anonymizer.pipeline.search import Search
from anonymizer.vision.detection import Detection

ROOT = Path(__file__).parents[2]


def test_every_format_fails_before_run_and_passes_after_and_is_then_left_alone(tmp_path):
    (tmp_path / "in").mkdir()
    for name, make in MAKERS.items():
        (tmp_path / "in" / name).write_bytes(make(wide_portrait()[:, :280]))
    before = contents(tmp_path)
    assert statuses(tmp_path / "in") == (1, dict.fromkeys(MAKERS, "face"))
    assert contents(tmp_path) == before
    run_batch(tmp_path / "in", tmp_path / "once", seed=0)
    assert statuses(tmp_path / "once") == (0, dict.fromkeys(MAKERS, "clean"))
    summary = run_batch(tmp_path / "once", tmp_path / "twice", threshold=0.5)
    assert set(summary.faces) == {"kept"}
    for name in set(MAKERS) - {"avif animated"}:
        assert (tmp_path / "once" / name).read_bytes() == (tmp_path / "twice" / name).read_bytes(), name


def test_a_hidden_face_fails_until_run_has_removed_it(tmp_path):
    (tmp_path / "in").mkdir()
    for name, make in CARRIERS.items():
        (tmp_path / "in" / name).write_bytes(make())
    code, rows = verdicts(tmp_path / "in")
    assert (code, {name: row["status"] for name, row in rows.items()}) == (1, dict.fromkeys(CARRIERS, "face"))
    assert rows["trailer.JPEG"]["faces"][0]["place"] == "trailer"
    run_batch(tmp_path / "in", tmp_path / "out", seed=0)
    assert statuses(tmp_path / "out") == (0, dict.fromkeys(CARRIERS, "clean"))


@pytest.mark.parametrize("kind", ["PNG", "JPEG", "WEBP"])
def test_a_copied_mark_or_a_pasted_face_fails(tmp_path, kind):
    real = np.hstack([portrait(), scenery(224, 256)])
    (tmp_path / "a").write_bytes(saved(real, kind))
    run_batch(tmp_path / "a", tmp_path / "out", seed=0)
    ours = (tmp_path / "out/a").read_bytes()
    tags = formats.parse(ours, Limits()).tags
    assert tags.xmp[mark.SOURCE_TYPE].endswith("/compositeSynthetic")
    beside = shown(ours)[0][..., :3].copy()
    beside[:, 256:] = scaled(hopper(), 0.5)[:224]
    for name, image in (("copied", real), ("beside", beside)):
        (tmp_path / "out" / name).write_bytes(formats.parse(saved(image, kind), Limits()).encode(tags))
    code, rows = verdicts(tmp_path / "out")
    assert (code, [rows[name]["status"] for name in ("a", "copied", "beside")]) == (1, ["clean", "face", "face"])
    assert kind != "PNG" or [face["box"][0] > 256 for face in rows["beside"]["faces"]] == [True]


def test_a_box_around_a_blur_and_the_hair_beside_it_is_ours_and_a_neighbour_is_not():
    fills = [(100, 100, 20, 24), (120, 100, 20, 24)]
    assert marked_areas.is_ours((88, 84, 34, 44), fills[:1], 500)
    assert not marked_areas.is_ours((114, 100, 20, 24), fills[:1], 500)
    assert [marked_areas.is_ours((90, 84, 60, 70), some, 500) for some in (fills[:1], fills)] == [False, True]
    assert marked_areas.is_ours((495, 0, 20, 20), [(0, 0, 15, 20)], 500)  # across a panorama's seam


@pytest.mark.parametrize("method", ["synthesize", "blur"])
def test_a_crowd_of_small_faces_passes_after_run(tmp_path, method):
    rng, crowd = np.random.default_rng(0), scenery(300, 640)
    for x, y in product(range(0, 570, 44), range(0, 230, 52)):
        head = scaled((portrait(), hopper()[40:360, 130:400])[rng.integers(2)], rng.uniform(0.07, 0.2))
        crowd[y : y + len(head), x : x + head.shape[1]] = head
    save(tmp_path / "crowd.jpg", crowd, quality=85)
    assert sum(run_batch(tmp_path / "crowd.jpg", tmp_path / "out", seed=0, method=method).faces.values()) > 40
    assert statuses(tmp_path / "out") == (0, {"crowd.jpg": "clean"})


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "WEBP"])
def test_the_mark_vouches_for_a_whole_picture_only_as_it_was_searched_and_written(tmp_path, monkeypatch, kind):
    """The gate's detector sees a face beside ours that `run`'s did not, as it may once its neighbours have changed."""
    (tmp_path / "a").write_bytes(saved(np.hstack([portrait(), scenery(224, 256)]), kind))
    for name, options in {"usual": {}, "lax": {"threshold": 0.7}, "large only": {"min_face": 30}}.items():
        run_batch(tmp_path / "a", tmp_path / name, seed=0, **options)
    (tmp_path / "keep.csv").write_text("file,x,y,width,height,kind\na,490,200,20,20,keep\n")
    run_batch(tmp_path / "a", tmp_path / "keep", regions=tmp_path / "keep.csv")
    monkeypatch.setattr(
        Search, "faces", lambda *_, **__: [Detection(np.array([400.0, 50, 450, 110]), np.zeros((5, 2)), 0.9)]
    )

    def passes(data, threshold=0.55):
        return not list(PixelSearch(Search(threshold), Limits()).in_picture(data))

    usual, lax, large_only, keep = (
        (tmp_path / name / "a").read_bytes() for name in ("usual", "lax", "large only", "keep")
    )
    assert [passes(one) for one in (usual, lax, large_only, keep)] == [True, False, False, False]
    assert not passes(usual, threshold=0.1)
    edited = shown(usual)[0][..., :3].copy()
    edited[-8:, -8:] = 255
    assert not passes(formats.parse(saved(edited, kind), Limits()).encode(formats.parse(usual, Limits()).tags))
    monkeypatch.setattr("anonymizer.gate.pixels.VERSION", 999)
    assert not passes(usual)


def test_a_later_run_still_acts_on_a_picture_that_is_vouched_for(tmp_path):
    run_batch(save(tmp_path / "a.png", portrait()), tmp_path / "once")
    (tmp_path / "r.csv").write_text("file,x,y,width,height,kind\na.png,0,0,30,30,obscure\n")
    run_batch(tmp_path / "once/a.png", tmp_path / "twice", regions=tmp_path / "r.csv", method="solid")
    assert not shown((tmp_path / "twice/a.png").read_bytes())[0][:30, :30, :3].any()
    assert statuses(tmp_path / "twice") == (0, {"a.png": "clean"})


def test_a_face_that_run_was_told_to_overlook_fails_even_right_beside_a_new_one(tmp_path):
    image, small = scaled(portrait(), 3), scaled(portrait()[60:184, 76:180], 0.4)
    x, y, width, _ = Anonymizer(method="solid").anonymize(image).faces[0].box
    image[y - 54 : y - 4, x + width + 2 :][:, : small.shape[1]] = small
    save(tmp_path / "a.png", image)
    assert run_batch(tmp_path / "a.png", tmp_path / "out", seed=0, min_face=100).faces == {"synthesized": 1}
    assert statuses(tmp_path / "out") == (1, {"a.png": "face"})


@pytest.mark.parametrize(("script", "made"), [("gate.sh", "hopper.jpg"), ("street.sh", "review.html")])
def test_the_examples_run(tmp_path, script, made):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    subprocess.run([ROOT / "examples" / script, tmp_path], env=environment, check=True)
    assert (tmp_path / made).exists()


def test_the_digest_of_format_1_is_fixed():
    picture = formats.parse(saved(np.arange(192, dtype=np.uint8).reshape(8, 8, 3), "PNG"), Limits())
    wanted = hashlib.sha256(b"(0, 1, 2, 2, 1)" + bytes(range(51, 57))).hexdigest()[:16]
    marked = formats.parse(mark.encode(picture, picture.tags, [mark.Area(0, (1, 2, 2, 1))]), Limits())
    assert marked.tags.xmp["anonymizer:Regions"] == f"0,1,2,2,1,{wanted}"


def test_what_cannot_be_inspected_never_passes(tmp_path):
    plain = saved(scenery(), "JPEG")
    files = {
        "cut.jpg": plain[:-200],
        "pointer.png": b"version https://git-lfs",
        "raw.cr2": b"II*\0",
        "art.jxl": b"\xff\n",
    }
    files |= {"zip.jpg": plain + b"PK\3\4" * 999, "motion.jpg": plain + b"\0\0\0\x18ftypmp42" + bytes(99)}
    for name, data in (files | {"notes.txt": b"text", "fine.jpg": plain}).items():
        (tmp_path / name).write_bytes(data)
    assert statuses(tmp_path) == (3, dict.fromkeys(files, "not-inspected") | {"fine.jpg": "clean"})
    Image.fromarray(portrait()).save(tmp_path / "other.ppm")
    assert verdicts(tmp_path)[1]["other.ppm"]["status"] == "face"


def test_allow_file_excludes_and_settings(tmp_path):
    for number, name in enumerate(("team/a.png", "docs/b.png", "c.jpg", ".git/d.png")):
        save(tmp_path / name, portrait()[number:])
    digest = hashlib.sha256((tmp_path / "c.jpg").read_bytes()).hexdigest()
    (tmp_path / "ok.txt").write_text(f"# with consent\r\n{digest.upper()}  c.jpg\r\n", encoding="utf-16")
    (tmp_path / "pyproject.toml").write_text('[tool.anonymizer]\nexclude = ["/team/"]\nallow = "ok.txt"\n')
    assert statuses(".", cwd=tmp_path) == (1, {"b.png": "face", "c.jpg": "allowed"})
    assert statuses("..", "--exclude", "b.*", cwd=tmp_path / "docs") == (0, {"c.jpg": "allowed"})
    (tmp_path / "pyproject.toml").write_text("[tool.anonymizer]\nexcludes = []\n")
    done = command("check", ".", cwd=tmp_path)
    assert done.returncode == 2
    assert "no setting 'excludes'" in done.stderr


def test_each_output_format_gives_a_fix_and_keeps_names_as_text(tmp_path):
    name = "a b,%\n::warning::x.png"
    save(tmp_path / name, portrait())
    [annotation] = command("check", name, "--format", "github", cwd=tmp_path).stdout.splitlines()
    assert annotation.startswith("::error file=a b%2C%25%0A%3A%3Awarning%3A%3Ax.png,title=")
    [result] = json.loads(command("check", name, "--format", "sarif", cwd=tmp_path).stdout)["runs"][0]["results"]
    assert result["locations"][0]["physicalLocation"]["artifactLocation"]["uri"].startswith("a%20b%2C%25%0A")
    assert len(command("check", name, cwd=tmp_path).stdout.splitlines()) == 2
    fix = shlex.split(result["message"]["text"].partition("Fix: ")[2])
    assert command(*fix[1:], cwd=tmp_path).returncode == 0
    assert read(tmp_path / "anonymized" / name).shape == portrait().shape
    assert command("check", "anonymized", cwd=tmp_path).returncode == 0


def test_with_no_picture_no_library_is_loaded():
    done = command("check", __file__, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    assert done.returncode == 0
    assert "numpy" not in done.stderr


@pytest.fixture
def repository(tmp_path):
    """Holds our hook's manifest. The hook runs from this environment, so nothing is installed."""

    def run(*words):
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        environment = os.environ | {"PATH": path, "PRE_COMMIT_HOME": str(tmp_path / "cache")}
        return subprocess.run(words, cwd=folder, env=environment, capture_output=True, text=True)

    folder = tmp_path / "repository"
    folder.mkdir()
    shutil.copy(ROOT / ".pre-commit-hooks.yaml", folder)
    for words in (("init",), ("config", "user.name", "t"), ("config", "user.email", "t@example.com"), ("add", ".")):
        run("git", *words)
    run("git", "commit", "-m", "hook")
    hook = {"id": "anonymizer-check", "language": "system", "additional_dependencies": []}
    config = {"repos": [{"repo": str(folder), "rev": run("git", "rev-parse", "HEAD").stdout.strip(), "hooks": [hook]}]}
    (folder / ".pre-commit-config.yaml").write_text(yaml.safe_dump(config))
    return folder, run


def test_pre_commit_stops_a_real_face(repository):
    folder, run = repository
    assert run(sys.executable, "-m", "pre_commit", "install").returncode == 0
    for image, code in ((portrait(), 1), (scenery(), 0)):
        save(folder / "photo.jpg", image)
        run("git", "add", ".")
        done = run("git", "commit", "-m", "photo")
        assert done.returncode == code, done.stderr
        assert ("photo.jpg: a real face" in done.stderr) == bool(code)


def test_the_action_s_last_step_annotates(tmp_path):
    save(tmp_path / "my photos/a.png", portrait())
    program = tmp_path / "anonymizer/bin/anonymizer"
    program.parent.mkdir(parents=True)
    program.write_text(f'#!/bin/sh\nexec {shlex.join(COMMAND)} "$@"\n')
    program.chmod(0o755)
    script = yaml.safe_load((ROOT / "action.yml").read_text())["runs"]["steps"][-1]["run"]
    environment = os.environ | {"RUNNER_TEMP": str(tmp_path), "PATHS": "my photos\n", "SARIF": ""}
    done = subprocess.run(["bash", "-e", "-c", script], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 1
    assert done.stdout.startswith("::error file=my photos/a.png,")


@pytest.mark.parametrize("in_git", [True, False])
def test_gitignore_passes_over_ignored_files_but_not_committed_ones(tmp_path, in_git):
    for name in (".venv/a.png", "docs/b.png", "docs/c.png", "forced.jpg"):
        save(tmp_path / name, scenery())
    (tmp_path / ".gitignore").write_text(".venv/\n*.jpg\n*.png\n")
    (tmp_path / "docs/.gitignore").write_text("!c.png\n")
    for words in (["init"], ["add", "-f", "forced.jpg"]) if in_git else ():
        subprocess.run(["git", *words], cwd=tmp_path, check=True, capture_output=True)
    assert ".venv was checked too; --gitignore" in command("check", ".", cwd=tmp_path).stderr
    wanted = {"c.png", "forced.jpg"} if in_git else {"c.png"}
    assert set(statuses(".", "--gitignore", cwd=tmp_path)[1]) == wanted
    (tmp_path / "pyproject.toml").write_text("[tool.anonymizer]\ngitignore = true\n")
    assert set(statuses(".", cwd=tmp_path)[1]) == wanted


def test_sarif_rules_have_what_github_requires(tmp_path):
    [run] = json.loads(command("check", tmp_path, "--format", "sarif").stdout)["runs"]
    texts = [rule[key]["text"] for rule in run["tool"]["driver"]["rules"] for key in ("fullDescription", "help")]
    assert len(set(texts)) == 10
