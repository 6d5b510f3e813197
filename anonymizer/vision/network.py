"""Running the shipped ONNX networks."""

import os
import threading
from collections.abc import Sequence
from functools import cache
from typing import Any

import cv2
import numpy as np

from anonymizer.resources import NETWORKS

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


def infer_batch(name: str, batch: np.ndarray) -> list[np.ndarray]:
    """The outputs of a network for its input as it takes it. It is loaded on first use."""
    with _LOADING:
        session = _session(name)
    return session.run(None, {session.get_inputs()[0].name: np.ascontiguousarray(batch)})


def infer_named(name: str, **inputs: np.ndarray) -> list[np.ndarray]:
    """For a network with several inputs."""
    with _LOADING:
        session = _session(name)
    return session.run(None, inputs)


def infer(name: str, picture: np.ndarray, *, bgr: bool = False) -> list[np.ndarray]:
    """For one (height, width, channels) picture."""
    return infer_batch(name, np.array(cv2.split(picture)[:: -1 if bgr else 1], np.float32)[None])


def infer_many(name: str, pictures: Sequence[np.ndarray]) -> list[np.ndarray]:
    """For float32 (height, width, channels) pictures of one size."""
    return infer_batch(name, np.array([cv2.split(picture) for picture in pictures]))


def unload() -> None:
    """Give back the networks' working memory. They load again on their next use."""
    with _LOADING:
        _session.cache_clear()
