import json
import uuid
from contextlib import nullcontext

import pytest
import s3fs
from distributed import LocalCluster
from files.bucket import SECRET, serving
from media.makers import saved, shown
from support import command, contents, portrait, scenery, statuses, write_all

from anonymizer import UsageError, run_batch, run_file
from anonymizer.files import staging
from anonymizer.files.urls import Url

FILES = {"her.jpg": saved(portrait(), "JPEG"), "a b+é.png": saved(scenery(), "PNG")}


@pytest.fixture(scope="module")
def started():
    with serving() as (server, environment), pytest.MonkeyPatch.context() as patch:
        for name, value in environment.items():
            patch.setenv(name, value)
        yield server


@pytest.fixture
def server(started):
    started.refuses = None
    return started


@pytest.fixture
def store(server):
    return s3fs.S3FileSystem(use_listings_cache=False)


@pytest.fixture
def bucket(store):
    store.mkdir(name := uuid.uuid4().hex)
    store.pipe({f"{name}/in/day/{file}": data for file, data in FILES.items()})
    return f"s3://{name}"


def outputs(store, folder):
    return {path.rpartition("/")[2]: store.cat_file(path) for path in store.find(folder) if "/." not in path}


def test_a_bucket_gives_the_bytes_of_a_disk_either_way_and_passes_the_gate(bucket, store, tmp_path):
    write_all(tmp_path / "in/day", FILES)
    run_batch(tmp_path / "in", tmp_path / "local", seed=1)
    wanted = contents(tmp_path / "local/day")
    done = command("run", f"{bucket}/in", "-o", f"{bucket}/out", "--seed", 1, "--report", f"{bucket}/r.jsonl")
    run_batch(tmp_path / "in", f"{bucket}/up", seed=1)
    run_batch(f"{bucket}/in", tmp_path / "down", seed=1)
    assert (
        outputs(store, f"{bucket}/out") == outputs(store, f"{bucket}/up") == contents(tmp_path / "down/day") == wanted
    )
    report = store.cat_file(f"{bucket}/r.jsonl").decode()
    assert {json.loads(line)["input"] for line in report.splitlines()} == {f"{bucket}/in/day/{one}" for one in FILES}
    written = report + done.stderr + store.cat_file(f"{bucket}/out/.anonymizer-ledger.jsonl").decode()
    assert SECRET not in written and "127.0.0.1" not in written
    assert statuses(f"{bucket}/in") == (1, {"her.jpg": "face", "a b+é.png": "clean"})
    assert statuses(f"{bucket}/out")[0] == 0


def test_one_file_goes_from_url_to_url(bucket, store):
    assert run_file(f"{bucket}/in/day/her.jpg", f"{bucket}/new.jpg", method="solid").status == "anonymized"
    assert not shown(store.cat_file(f"{bucket}/new.jpg"))[0][110, 128, :3].max() > 9


def test_a_rerun_downloads_only_what_has_changed_and_prunes(bucket, store, server, in_process):
    run_batch(f"{bucket}/in", f"{bucket}/out", method="solid")
    store.pipe(f"{bucket}/in/day/new.png", FILES["a b+é.png"])
    store.rm(f"{bucket}/in/day/a b+é.png")
    server.requests.clear()
    summary = run_batch(f"{bucket}/in", f"{bucket}/out", method="solid", prune=True)
    assert summary.up_to_date == 1
    assert not [path for method, path in server.requests if method == "GET" and path.endswith("her.jpg")]
    assert set(outputs(store, f"{bucket}/out")) == {"her.jpg", "new.png"}


def test_an_original_is_never_overwritten(bucket, store, in_process):
    with pytest.raises(UsageError, match="never overwritten"):
        run_batch(f"{bucket}/in", f"{bucket}/in/", force=True)
    with pytest.raises(UsageError, match="overwrit"):
        run_batch(f"{bucket}/in/day/her.jpg", f"{bucket}/in/day", force=True)
    store.pipe(f"{bucket}/out/day/her.jpg", b"somebody's file")
    [failed] = run_batch(f"{bucket}/in", f"{bucket}/out", method="solid").failed
    assert "a file that we did not write" in failed.reason
    assert outputs(store, f"{bucket}/in") == FILES


def test_a_passing_fault_is_retried_and_a_refusal_fails_one_file(bucket, store, server, in_process):
    faults = {"GET": ["400 Bad Request"], "PUT": ["400 Bad Request"]}

    def refuses(method, path):
        if path.endswith("her.jpg") and faults.get(method):
            return faults[method].pop()
        return "403 Forbidden" if method == "PUT" and path.endswith(".png") else None

    server.refuses = refuses
    [failed] = run_batch(f"{bucket}/in", f"{bucket}/out", method="solid").failed
    assert "the store refuses access" in failed.reason and not any(faults.values())
    assert set(outputs(store, f"{bucket}/out")) == {"her.jpg"}


def test_shards_and_a_cluster_with_no_shared_folder_fill_a_bucket(bucket, store, monkeypatch, tmp_path):
    for index in (1, 2):
        run_batch(f"{bucket}/in", f"{bucket}/shards", seed=1, shard=(index, 2))
    options = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    monkeypatch.setattr(staging, "folder_in", lambda _: nullcontext(tmp_path / "on no worker"))
    with LocalCluster(**options) as cluster:
        run_batch(f"{bucket}/in", f"{bucket}/out", seed=1, scheduler=cluster.scheduler_address)
    assert outputs(store, f"{bucket}/out") == outputs(store, f"{bucket}/shards") != {}


def test_a_url_is_shown_without_its_credentials():
    assert str(Url("sftp://me:secret@example.com/a?token=secret")) == "sftp://example.com/a"
