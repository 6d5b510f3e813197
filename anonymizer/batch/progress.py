"""How far the workers are within their videos. They say so in small files, which a cluster's workers share too."""

import json
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

ENDING = ".progress"
# Seconds between two notes, and between two looks at them.
INTERVAL = 0.3

# Gets what is being done, its steps so far, and all its steps.
Steps = Callable[[str, int, int], object]


class Counter:
    """Counts a video's frames through all passes over them, and notes that as frames of one pass."""

    def __init__(self, staged: Path, name: str) -> None:
        self.path, self.name = staged.with_suffix(ENDING), name
        self.frames = self.steps = self.done = 0
        self.noted = 0.0

    def expect(self, frames: int, passes: int) -> None:
        self.frames, self.steps = self.frames + frames, self.steps + frames * passes

    def step(self) -> None:
        self.done += 1
        if self.frames and time.monotonic() > self.noted + INTERVAL:
            self.noted, done = time.monotonic(), min(self.done * self.frames // self.steps, self.frames - 1)
            with suppress(OSError):
                self.path.write_text(json.dumps([self.name, done, self.frames]))

    def close(self) -> None:
        with suppress(OSError):
            self.path.unlink()


@contextmanager
def watched(staging: Path, show: Steps | None) -> Iterator[None]:
    """Meanwhile, another thread gives `show` each video's name, frames done and frames. Last, all are done."""
    stop, totals = threading.Event(), dict[Path, tuple[str, int]]()

    def look(show: Steps) -> None:
        notes = set() if stop.is_set() else set(staging.glob(f"*{ENDING}"))
        for path in notes:
            with suppress(OSError, ValueError):  # it is being written
                name, done, total = json.loads(path.read_text())
                totals[path] = name, total
                show(name, done, total)
        for path in set(totals) - notes:
            name, total = totals.pop(path)
            show(name, total, total)

    def watch(show: Steps) -> None:
        while not stop.wait(INTERVAL):
            look(show)
        look(show)

    thread = threading.Thread(target=watch, args=(show,), daemon=True) if show else None
    if thread:
        thread.start()
    try:
        yield
    finally:
        stop.set()
        if thread:
            thread.join()
