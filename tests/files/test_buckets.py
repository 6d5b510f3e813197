import json
import sqlite3
import subprocess
import sys
import tempfile
import threading
import time
import uuid
import zipfile
from contextlib import closing, nullcontext
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest
import s3fs
from distributed import LocalCluster
from files.bucket import SECRET, s3  # noqa: F401
from media.bags.recording import record
from media.makers import saved, shown
from support import command, contents, portrait, scenery, statuses, write_all

from anonymizer import UsageError, check, run_batch, run_file
from anonymizer.files import listing, staging
from anonymizer.files.journal import Journal
from anonymizer.files.urls import Url

FILES = {"her.jpg": saved(portrait(), "JPEG"), "a b+é.png": saved(scenery(), "PNG")}


@pytest.fixture
def server(s3):  # noqa: F811
    s3.refuses = None
    return s3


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


def names_under(url):
    return {entry.name for entry in listing.find(listing.as_places(url))}


@pytest.mark.parametrize("ending", ["", "/"])
def test_an_object_named_like_a_folder_hides_nothing_under_it(bucket, store, ending):
    store.pipe({f"{bucket}/in": b"", f"{bucket}/in/day": b""})
    assert names_under(f"{bucket}/in{ending}") == {f"day/{name}" for name in FILES}
    store.pipe(f"{bucket}/in", FILES["her.jpg"])
    assert names_under(f"{bucket}/in{ending}") == {"in", *(f"day/{name}" for name in FILES)}


def test_a_folder_in_an_archive_is_listed_and_read(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("day/her.jpg", FILES["her.jpg"])
    assert names_under(f"zip://::file://{tmp_path}/a.zip") == {"day/her.jpg"}
    [verdict] = check(f"zip://day::file://{tmp_path}/a.zip", jobs=1)
    assert verdict.status == "face"


def test_a_folder_on_a_web_server_is_refused_and_a_file_there_is_read(server, tmp_path):
    write_all(tmp_path / "in", FILES)
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as web:
        threading.Thread(target=web.serve_forever, daemon=True).start()
        for path in ("", "/", "/in", "/in/"):
            with pytest.raises(UsageError, match="cannot be listed"):
                names_under(f"http://127.0.0.1:{web.server_port}{path}")
        assert names_under(f"http://127.0.0.1:{web.server_port}/in/her.jpg") == {"her.jpg"}
        web.shutdown()


def test_outputs_keep_odd_names_and_get_the_content_type_of_their_format(bucket, store, in_process):
    kinds = {"cam::1.jpg": "JPEG", "s3::a/b::c.png": "PNG", "p?w=1.webp": "WEBP", "[#*%20].avif": "AVIF", "0": "GIF"}
    for name, kind in kinds.items():
        store.pipe_file(f"{bucket}/a::b/{name}", saved(scenery(), kind))
    store.pipe_file(f"{bucket}/a::b/labels.json", b"[]")
    results = []
    run_batch(f"{bucket}/a::b", f"{bucket}/c::d", copy="*.json", progress=lambda one, _: results.append(one))
    wanted = {name: f"image/{kind.lower()}" for name, kind in kinds.items()} | {"labels.json": "application/json"}
    assert {str(one.output) for one in results} == {f"{bucket}/c::d/{name}" for name in wanted}
    assert {name: store.info(f"{bucket}/c::d/{name}")["ContentType"] for name in wanted} == wanted


@pytest.mark.parametrize("option", ["output", "report", "boxes"])
def test_a_missing_bucket_is_refused_before_any_download(bucket, server, option):
    server.requests.clear()
    with pytest.raises(UsageError, match="s3://missing/a: its bucket does not exist"):
        run_batch(f"{bucket}/in", **{"output": f"{bucket}/out", option: "s3://missing/a"})
    assert not [path for _, path in server.requests if path.endswith(".jpg")]


def test_the_download_of_a_killed_worker_goes_with_the_next_task(monkeypatch, tmp_path):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    program = """
from anonymizer.files import staging
with staging.temporary() as folder:
    (folder / "her.jpg").touch()
    print(flush=True)
    input()
"""
    with subprocess.Popen([sys.executable, "-c", program], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as worker:
        worker.stdout.readline()
        with staging.temporary():
            assert list(tmp_path.rglob("her.jpg"))
        worker.kill()
    with staging.temporary():
        assert not list(tmp_path.rglob("her.jpg"))


def noted(store, folder):
    ledgers = [path for path in store.find(folder) if ".anonymizer-ledger" in path and path.endswith(".jsonl")]
    return {json.loads(line)["name"] for path in ledgers for line in store.cat_file(path).splitlines()}


@pytest.mark.parametrize("moment", ["download", "join"])
def test_runs_that_overlap_on_one_prefix_keep_each_other_s_notes(bucket, store, monkeypatch, in_process, moment):
    """The second run begins and ends while the first waits for its input, or is about to write the joined ledger."""
    for name in "ab":
        store.pipe(f"{bucket}/{name}/{name}.png", saved(scenery(), "PNG"))
    method, ending = {"download": ("download", "a.png"), "join": ("upload", "ledger.jsonl")}[moment]
    original = getattr(Url, method)

    def interrupted(url, path):
        if url.text.endswith(ending):
            patch.undo()
            run_batch(f"{bucket}/b", f"{bucket}/out", method="solid")
        original(url, path)

    with monkeypatch.context() as patch:
        patch.setattr(Url, method, interrupted)
        run_batch(f"{bucket}/a", f"{bucket}/out", method="solid")
    assert noted(store, f"{bucket}/out") == {"a.png", "b.png"}
    assert [run_batch(f"{bucket}/{name}", f"{bucket}/out", method="solid").up_to_date for name in "ab"] == [1, 1]
    assert not store.glob(f"{bucket}/out/.anonymizer-ledger-part-*")


def test_the_lock_of_a_killed_run_is_removed_once_it_is_old(bucket, store, tmp_path):
    journal = Journal(Url(f"{bucket}/out"), ".lines")
    journal.append(b"a\n", tmp_path)
    for written, joined in ((time.time(), False), (0, True)):
        lock = f"{bucket}/out/{staging.PREFIX}-elsewhere-1-{written:.0f}-run.lines.lock"
        store.pipe(lock, b"")
        journal.rewrite(list, tmp_path)
        assert store.exists(f"{bucket}/out/.lines.jsonl") == joined == (not store.exists(lock))
        store.rm_file(lock)


def test_a_bag_in_a_bucket_is_read_with_its_write_ahead_log(bucket, store, tmp_path, in_process):
    live = record(tmp_path / "live", {"/note": [("std_msgs/msg/String", {"data": "hello"})]})
    with closing(sqlite3.connect(live / "live.db3", isolation_level=None)) as recorder:
        recorder.execute("PRAGMA journal_mode = WAL")
        for count in (2, 4):
            recorder.execute("INSERT INTO messages SELECT id + ?, topic_id, timestamp, data FROM messages", [count])
            store.pipe({f"{bucket}/live/{name}": data for name, data in contents(live).items()})
            assert not run_batch(f"{bucket}/live", tmp_path / "out").failed
            with closing(sqlite3.connect(tmp_path / "out/live.db3")) as output:
                assert output.execute("SELECT count(*) FROM messages").fetchone() == (count,)
