"""Keeping the scheduling priority that the user gave this process.

Opened by root, the AV1 encoder gives its caller and its own threads the highest real-time priority. All that is
started later inherits that, and one thread that spins then stops the whole machine.
"""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


def _threads() -> set[int]:
    try:
        return {int(task.name) for task in Path("/proc/self/task").iterdir()}
    except OSError:
        return set()


@contextmanager
def kept() -> Iterator[None]:
    """If the block changes this thread's priority, it gets the old one back, as do the threads that it started."""
    if sys.platform != "linux":
        yield
        return
    policy, level, earlier = os.sched_getscheduler(0), os.sched_getparam(0), _threads()
    try:
        yield
    finally:
        if (os.sched_getscheduler(0), os.sched_getparam(0)) != (policy, level):
            for thread in _threads() - earlier | {threading.get_native_id()}:
                with suppress(ProcessLookupError):
                    os.sched_setscheduler(thread, policy, level)
