"""Running the shipped ONNX networks."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

import cv2
import numpy as np

from anonymizer.resources import NETWORKS

Item = TypeVar("Item")
Result = TypeVar("Result")
# The cores that one picture may use: more than one when a batch has fewer pictures than jobs.
THREADS = ContextVar("threads", default=1)
# Small pictures go through a network this many at a time.
BATCH = 16
_LOADING = threading.Lock()


@cache
def runtime() -> Any:
    """ONNX Runtime without its telemetry, which would store a device's id and report to its maker on import."""
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    return onnxruntime


@cache
def _session(name: str) -> Any:
    onnxruntime = runtime()
    options = onnxruntime.SessionOptions()
    # Cores are shared out above this level; one thread also keeps results the same for any number of jobs.
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    # A memory plan is kept for each input size, and pictures come in every size.
    options.enable_mem_pattern = False
    options.log_severity_level = 3
    return onnxruntime.InferenceSession(NETWORKS / f"{name}.onnx", options, providers=["CPUExecutionProvider"])


def infer(name: str, picture: np.ndarray, *, bgr: bool = False) -> list[np.ndarray]:
    """The outputs of a network for one (height, width, channels) picture. It is loaded on first use."""
    with _LOADING:
        session = _session(name)
    planes = np.array(cv2.split(picture)[:: -1 if bgr else 1], np.float32)[None]
    return session.run(None, {session.get_inputs()[0].name: planes})


def infer_many(name: str, pictures: Sequence[np.ndarray]) -> np.ndarray:
    """The one output of a network that takes batches, for float32 (height, width, channels) pictures of one size."""
    with _LOADING:
        session = _session(name)

    def run(start: int) -> np.ndarray:
        planes = np.array(pictures[start : start + BATCH]).transpose(0, 3, 1, 2)
        return session.run(None, {session.get_inputs()[0].name: np.ascontiguousarray(planes)})[0]

    return np.concatenate(spread(run, range(0, len(pictures), BATCH)))


def unload() -> None:
    """Give back the networks' working memory. They load again on their next use."""
    with _LOADING:
        _session.cache_clear()


def spread(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """`work` on each item, on as many threads as `THREADS` allows. The results do not depend on how many."""
    threads = min(THREADS.get(), len(items))
    if threads < 2:
        return list(map(work, items))
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, items))
