import os
import signal
import time

import pytest
from distributed import LocalCluster
from support import command, contents, portrait, save, scenery

from anonymizer import AnonymizerError, run_batch
from anonymizer.files import capacity
from anonymizer.parallel import cluster, pool


def pictures(folder):
    return {name: data for name, data in contents(folder).items() if not name.startswith(".")}


@pytest.fixture(scope="module")
def batch(tmp_path_factory):
    folder = tmp_path_factory.mktemp("batch")
    for number in range(16):
        save(folder / f"in/{number}.jpg", portrait()[number:])
    run_batch(folder / "in", folder / "local", seed=3)
    return folder


def test_a_cluster_that_loses_a_worker_gives_the_bytes_of_a_local_run(batch):
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as two:
        victim, seen = two.workers[0].pid, []

        def kill_one_midway(result, _):
            seen.append(result)
            if len(seen) == 4:
                os.kill(victim, signal.SIGKILL)

        run_batch(batch / "in", batch / "cluster", seed=3, scheduler=two.scheduler_address, progress=kill_one_midway)
    assert len(seen) == 16
    assert contents(batch / "cluster") == contents(batch / "local")


def test_shards_split_a_batch_without_gap_or_overlap(batch):
    counts = [run_batch(batch / "in", batch / "shards", seed=3, shard=(index, 3)).files.total() for index in (1, 2, 3)]
    assert sum(counts) == 16 > max(counts)
    assert pictures(batch / "shards") == pictures(batch / "local")
    assert run_batch(batch / "in", batch / "shards", seed=3).up_to_date == 16
    for wrong in ("4/3", "1/0", "two"):
        assert command("run", batch / "in", "-o", batch / "no", "--shard", wrong).returncode == 2


def test_the_default_jobs_fit_the_container_s_memory(tmp_path, monkeypatch):
    (tmp_path / "memory.max").write_text("1000000000\n")
    monkeypatch.setattr(capacity, "LIMITS", [tmp_path / "memory.max"])
    monkeypatch.setattr(pool.joblib, "cpu_count", lambda: 8)
    small, large = (str(save(tmp_path / f"{side}.jpg", scenery(side, side))) for side in (64, 3000))
    assert (capacity.default_jobs([small]), capacity.default_jobs([small, large])) == (2, 1)


@pytest.fixture
def lone_worker():
    options = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as started:
        yield started


def slow_process_id(_):
    time.sleep(0.1)
    return os.getpid()


def test_work_goes_to_a_lone_worker_and_to_those_that_join(lone_worker):
    places = set()
    for _, place in pool.as_done(slow_process_id, range(600), 1, str, lone_worker.scheduler_address):
        lone_worker.scale(2)
        places.add(place)
        if len(places) == 2:
            break
    assert len(places - {os.getpid()}) == 2


@pytest.mark.parametrize(("loss", "message"), [("workers", "all workers are gone"), ("all", "the scheduler was lost")])
def test_a_lost_cluster_is_a_clear_error(lone_worker, monkeypatch, caplog, loss, message):
    monkeypatch.setattr(cluster, "NEXT_WORKER", 30 if loss == "all" else 1)
    monkeypatch.setattr(cluster, "PATIENCE", 3)
    results = pool.as_done(slow_process_id, range(600), 1, str, lone_worker.scheduler_address)
    next(results)
    lone_worker.scale(0) if loss == "workers" else lone_worker.close()
    with pytest.raises(AnonymizerError, match=message):
        list(results)
    assert loss == "all" or "waiting 1 seconds for one to join" in caplog.text
