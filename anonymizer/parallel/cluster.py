"""The one place that knows Dask."""

import logging
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

from anonymizer.errors import AnonymizerError, UsageError
from anonymizer.options import extras

# Seconds to wait for a scheduler, for the first worker, and for a new one once all are gone.
PATIENCE = 10
FIRST_WORKER = 30
NEXT_WORKER = 60
# The cluster is asked for its workers this often, in seconds. Each of their threads has this many items at hand.
POLL = 1
AHEAD = 2
_LOG = logging.getLogger("anonymizer")


@contextmanager
def connected(scheduler: str, clean_up: Callable[[], object] | None = None) -> Iterator[Any]:
    """A client of a scheduler that has a worker. Afterwards, `clean_up` runs on every worker that is left."""
    try:
        from distributed import Client
    except ImportError:
        raise UsageError(f"--scheduler needs {extras.needed('cluster')}") from None
    # It would log a lost scheduler with a traceback, which we report as an error of our own.
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = Client(scheduler, timeout=PATIENCE)
    except (OSError, ValueError) as error:
        raise UsageError(f"{scheduler}: cannot reach the scheduler: {error}") from None
    try:
        try:
            client.wait_for_workers(1, timeout=FIRST_WORKER)
        except TimeoutError:
            raise UsageError(f"{scheduler}: the scheduler has no worker") from None
        yield client
        if clean_up:
            with suppress(Exception):  # the files are done, whatever has become of the cluster since
                client.run(clean_up, on_error="ignore")
    finally:
        with suppress(Exception):
            client.close(timeout=PATIENCE)


def _stopped(scheduler: str, cause: str) -> AnonymizerError:
    return AnonymizerError(f"{scheduler}: {cause}. Finished files are kept, and a rerun does the rest.")


def _threads(client: Any, scheduler: str) -> int:
    """The threads of the workers that the cluster has now. With none, it waits a while for one to join."""
    deadline = None
    while True:
        try:
            threads = sum(client.sync(client.scheduler.ncores, callback_timeout=PATIENCE).values())
        except Exception:  # it fails in many ways, by how far the connection has been torn down
            raise _stopped(scheduler, "the scheduler was lost") from None
        if threads:
            return threads
        if deadline is None:
            _LOG.warning("%s: all workers are gone; waiting %d seconds for one to join", scheduler, NEXT_WORKER)
            deadline = time.monotonic() + NEXT_WORKER
        if time.monotonic() > deadline:
            raise _stopped(scheduler, "all workers are gone")
        time.sleep(POLL)


def as_done(
    work: Callable[[Any], Any], items: Iterable[Any], crashed: Callable[[Any], Any], scheduler: str
) -> Generator[tuple[int, Any], None, None]:
    """`work` on each item, on whatever workers the cluster has or gains: the item's index and result, as they come.

    Dask moves an item on when its worker dies. For one that kills several, `crashed` gives the result.
    """
    with connected(scheduler) as client:
        from distributed import KilledWorker, wait

        waiting, running = enumerate(items), dict[Any, tuple[int, Any]]()
        asked, threads = -float("inf"), 0
        while True:
            if time.monotonic() - asked > POLL:
                threads, asked = _threads(client, scheduler), time.monotonic()
            try:
                for number, item in islice(waiting, max(AHEAD * threads - len(running), 0)):
                    running[client.submit(_Call(work, item), pure=False)] = number, item
                if not running:
                    return
                with suppress(TimeoutError):
                    wait(list(running), timeout=POLL, return_when="FIRST_COMPLETED")
                finished = []
                for future in [future for future in running if future.done()]:
                    number, item = running.pop(future)
                    killed = future.status == "error" and isinstance(future.exception(), KilledWorker)
                    finished.append((number, crashed(item) if killed else future.result()))
            except Exception:
                _threads(client, scheduler)  # raises if the cluster is the cause
                raise
            yield from finished


class _Call:
    """Dask would take a tuple among a task's arguments apart, so the item travels inside the function."""

    def __init__(self, work: Callable[[Any], Any], item: Any) -> None:
        self.work, self.item = work, item

    def __call__(self) -> Any:
        return self.work(self.item)
