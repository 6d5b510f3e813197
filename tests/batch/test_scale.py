import os
import signal

import pytest
from distributed import LocalCluster
from support import command, contents, portrait, save, scenery

from anonymizer import parallel, run_batch
from anonymizer.batch import capacity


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
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        victim, seen = cluster.workers[0].pid, []

        def kill_one_midway(result, _):
            seen.append(result)
            if len(seen) == 4:
                os.kill(victim, signal.SIGKILL)

        run_batch(
            batch / "in", batch / "cluster", seed=3, scheduler=cluster.scheduler_address, progress=kill_one_midway
        )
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
    monkeypatch.setattr(parallel.joblib, "cpu_count", lambda: 8)
    small, large = (str(save(tmp_path / f"{side}.jpg", scenery(side, side))) for side in (64, 3000))
    assert (capacity.default_jobs([small]), capacity.default_jobs([small, large])) == (2, 1)
