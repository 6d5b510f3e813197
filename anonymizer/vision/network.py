"""Running the shipped ONNX networks."""

from functools import cache
from typing import Any

import numpy as np

from anonymizer.resources import NETWORKS


@cache
def _session(name: str) -> Any:
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    # Cores are shared out above this level; one thread also keeps results the same for any number of jobs.
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    # A memory plan is kept for each input size, and pictures come in every size.
    options.enable_mem_pattern = False
    options.log_severity_level = 3
    return onnxruntime.InferenceSession(NETWORKS / f"{name}.onnx", options, providers=["CPUExecutionProvider"])


def infer(name: str, picture: np.ndarray) -> list[np.ndarray]:
    """The outputs of a network for one (height, width, channels) picture. It is loaded on first use."""
    session = _session(name)
    planes = np.ascontiguousarray(picture.transpose(2, 0, 1)[None], np.float32)
    return session.run(None, {session.get_inputs()[0].name: planes})
