import os

import numpy as np
import pytest

from anonymizer.errors import PictureError
from anonymizer.parallel import cores
from anonymizer.parallel.cores import CORES

forks = pytest.mark.skipif(not cores.CAN_FORK, reason="threads take the helpers' place")


@pytest.fixture(autouse=True)
def three_cores():
    token = CORES.set(3)
    yield
    CORES.reset(token)


@pytest.mark.parametrize("fork", {False, cores.CAN_FORK})
def test_results_come_whole_and_in_order_whether_or_not_they_fit_the_shared_memory(fork, monkeypatch):
    monkeypatch.setattr(cores, "CAN_FORK", fork)
    monkeypatch.setattr(cores, "SHARED", 4096)
    items = [[np.full(size, size), np.arange(9)[::2]] for size in (1, 900, 20, 500, 0, 300, 7)]
    done = list(cores.in_order(lambda arrays: [one * 2 for one in arrays], items))
    assert all(item is own for (item, _), own in zip(done, items, strict=True))
    assert all(np.array_equal(2 * was, now) for item, result in done for was, now in zip(item, result, strict=True))


def test_an_error_in_a_helper_is_raised_here():
    with pytest.raises(ZeroDivisionError):
        list(cores.in_order(lambda number: 1 / number, [1, 2, 0, 3]))


@forks
def test_helpers_end_with_the_work_and_a_dead_one_fails_it():
    ids = {own for _, own in cores.in_order(lambda _: os.getpid(), range(9))} - {os.getpid()}
    assert len(ids) == 4
    assert not any(os.path.exists(f"/proc/{one}") for one in ids)  # noqa: PTH110
    with pytest.raises(PictureError, match="helper process died"):
        list(cores.in_order(lambda number: number and os._exit(1), range(3)))
