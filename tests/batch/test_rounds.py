"""Random rounds of edits, reviews and runs with changing flags, some of them killed, on a disk and in a bucket."""

import io
import json
import random
import uuid
from contextlib import suppress
from pathlib import PurePosixPath

import fsspec
import pytest
import stand_ins
from files.bucket import s3  # noqa: F401
from media.makers import saved, shown
from support import scenery

from anonymizer import run_batch

ACTIONS = ["add", "rename", "delete", "change", "draw", "draw", "rerun", "prune", "kill", "try"]
FLAGS = {"plates": [True, False], "cover": ["person", "head", "face"], "threshold": [0.03, 0.07, 0.14, 0.3]}
# None of these may lift a protection.
CONFIGS = ["", "plates = false", 'cover = "face"', "threshold = 0.3"]


class Killed(Exception):
    pass


class Folders:
    """The folders `in` and `out` under a path or a URL."""

    def __init__(self, root):
        self.root = root
        self.store, _ = fsspec.url_to_fs(root, use_listings_cache=False)
        self.store.makedirs(f"{root}/in", exist_ok=True)

    def write(self, name, seed):
        self.store.pipe_file(f"{self.root}/in/{name}", saved(scenery(48, 64, seed), "PNG"))

    def remove(self, name):
        self.store.rm_file(f"{self.root}/in/{name}")

    def output(self, name):
        return shown(self.store.cat_file(f"{self.root}/out/{name}"))[0][..., :3]

    def protections(self):
        files = {name: io.BytesIO(self.store.cat_file(f"{self.root}/out/{name}")) for name in self.outputs()}
        return {name: stand_ins.protection_of(file) for name, file in files.items()}

    def outputs(self):
        return {PurePosixPath(path).name for path in self.store.find(f"{self.root}/out") if "/out/." not in path}

    def run(self, **options):
        return run_batch(f"{self.root}/in", f"{self.root}/out", method="solid", **options)

    def run_and_kill(self, **options):
        """The run stops after its first new output, and does none of the tidying at its end."""

        def kill(result, _):
            if result.output and not result.up_to_date:
                raise Killed

        with suppress(Killed):
            self.run(progress=kill, **options)


@pytest.fixture
def folders(request, tmp_path, in_process):
    if request.param == "disk":
        return Folders(str(tmp_path))
    request.getfixturevalue("s3")
    return Folders(f"s3://{uuid.uuid4().hex}")


def with_flags(protection, flags):
    """A threshold over the default shows in the outputs as the default does."""
    changed = protection | flags
    return changed | {"threshold": min(changed["threshold"], stand_ins.UNPROTECTED["threshold"])}


def is_covered(image, box):
    x, y, width, height = box
    return not image[y + 1 : y + height - 1, x + 1 : x + width - 1].any()


@pytest.mark.parametrize("folders", ["disk", "bucket"], indirect=True)
def test_the_output_of_a_killed_run_is_known_and_can_be_pruned(folders):
    folders.write("a.png", 0)
    folders.run()
    folders.write("b.png", 1)
    folders.run_and_kill()
    assert folders.outputs() == {"a.png", "b.png"}
    folders.remove("b.png")
    assert [path.name for path in folders.run(prune=True).pruned] == ["b.png"]


@pytest.mark.parametrize(
    ("folders", "seed"), [*(("disk", seed) for seed in range(8)), ("bucket", 0), ("bucket", 1)], indirect=["folders"]
)
def test_random_rounds_lose_no_protection_and_remove_no_output_wrongly(folders, seed, tmp_path, monkeypatch):
    stand_ins.install(monkeypatch)
    asked = dict(stand_ins.UNPROTECTED)  # each flag as it was last given
    shows = {}  # the protection that each output's pixels show
    rng, files, covers = random.Random(seed), {"a.png": 0, "b.png": 1, "c.png": 2}, {}
    for name, content in files.items():
        folders.write(name, content)
    for step in range(3, 28):
        action, done = rng.choice(ACTIONS), set()
        name, free = rng.choice(sorted(files)), rng.choice([f"{one}.png" for one in "abcdefgh"])
        flags = {flag: rng.choice(values) for flag, values in FLAGS.items() if rng.random() < 0.25}
        (config := tmp_path / "run.toml").write_text(rng.choice(CONFIGS))
        options = {**flags, "config": config, "force": rng.random() < 0.1}
        if action == "change" or (action == "add" and free not in files):
            files[name := name if action == "change" else free] = step
            folders.write(name, step)
        elif action == "rename" and free not in files:
            files[free] = files.pop(name)
            folders.write(free, files[free])
            folders.remove(name)
        elif action == "delete" and len(files) > 1:
            del files[name]
            folders.remove(name)
        elif action == "kill":
            folders.run_and_kill(**options)
            asked = with_flags(asked, flags)
        elif action == "try":
            folders.run(dry_run=True, **options)
        elif action in ("draw", "rerun", "prune"):
            before, box = folders.outputs(), [rng.randrange(40), rng.randrange(18), 12, 12]
            (regions := tmp_path / "regions.json").write_text(
                json.dumps([{"file": name, "box": box, "kind": "obscure"}])
            )
            summary = folders.run(regions=regions if action == "draw" else None, prune=action == "prune", **options)
            asked = with_flags(asked, flags)
            held = {row.input.name for row in summary.failed}
            assert all("held back" in row.reason for row in summary.failed)
            if action == "draw":
                assert name not in held
                covers.setdefault(files[name], []).append(box)
            for one in set(files) - held:
                output = folders.output(one)
                assert all(is_covered(output, box) for box in covers.get(files[one], ()))
                assert (output == scenery(48, 64, files[one]))[: stand_ins.FREE_ROWS].all() == (
                    files[one] not in covers
                )
            done = set(files) - held
            assert before - folders.outputs() <= (before - set(files) if action == "prune" else set())
        if action in ("kill", "try", "draw", "rerun", "prune"):
            earlier, shows = shows, folders.protections()
            assert all(shows[one] == asked for one in done)
            assert all(shows[one] in (earlier.get(one), asked) for one in shows)
