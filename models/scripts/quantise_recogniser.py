"""The recogniser in integers, which is up to three times as fast. It needs the extra `weights`.

usage: python models/scripts/quantise_recogniser.py PHOTOS

The faces of PHOTOS set the range of each layer, and guide the rounding of its weights. Weights get seven bits, as
processors without VNNI would overflow with eight.
"""

import sys
import tempfile
from importlib import import_module
from pathlib import Path

import cv2
import numpy as np
import onnx
from numpy.lib.stride_tricks import sliding_window_view
from onnx import helper, numpy_helper

from anonymizer.media import formats
from anonymizer.resources import NETWORKS
from anonymizer.vision import detector, landmarks, network, recogniser

onnxruntime = network.runtime()
quantization = import_module("onnxruntime.quantization")
FACES, LEVELS = 400, 64


def chips(folder: Path) -> list[np.ndarray]:
    """As inputs of the network, in many degrees of sharpness and exposure."""
    paths, rng, found = sorted(folder.rglob("*.jpg")), np.random.default_rng(0), []
    for index in rng.permutation(len(paths))[:FACES]:
        image = formats.read_rgb(paths[index])
        if (faces := detector.detect(image, turned=False)) and (points := landmarks.locate(image, faces[0])):
            chip = cv2.GaussianBlur(recogniser.chip(image, points.points), (0, 0), 0.1 + rng.exponential(0.7))
            found.append((chip * rng.uniform(0.6, 1.2)).clip(0, 255).round().astype(np.float32))
    return [chip.transpose(2, 0, 1)[None].copy() for chip in found]


def rounded(kernel: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """Each weight's rounding error is made up by those that follow (Frantar et al., GPTQ, 2023).

    `kernel` is (filters, n), and `moments` (n, n) are those of what it is applied to.
    """
    tops = np.abs(kernel).max(1) + 1e-12
    damped = moments + 0.02 * np.diag(moments).mean() * np.eye(len(moments))
    factor, columns = np.linalg.cholesky(np.linalg.inv(damped)), kernel.T * LEVELS / tops
    # The quantiser finds the grid again by each filter's largest weight, which must therefore stay.
    fixed = np.where(np.abs(columns) > LEVELS - 1e-3, columns, np.nan)
    errors = np.zeros_like(columns, float)
    for index in range(len(columns)):
        wanted = columns[index] - factor[index, :index] @ errors[:index]
        columns[index] = np.where(np.isnan(fixed[index]), wanted.round().clip(-LEVELS, LEVELS), fixed[index])
        errors[index] = (wanted - columns[index]) / factor[index, index]
    return (columns * tops / LEVELS).T


def round_weights(model: onnx.ModelProto, inputs: list[np.ndarray]) -> None:
    constants = {constant.name: constant for constant in model.graph.initializer}
    for node in (node for node in model.graph.node if node.op_type == "Conv"):
        probe = onnx.ModelProto.FromString(model.SerializeToString())
        probe.graph.output.append(helper.make_tensor_value_info(node.input[0], onnx.TensorProto.FLOAT, None))
        session = onnxruntime.InferenceSession(probe.SerializeToString())
        kernel = numpy_helper.to_array(constants[node.input[1]])
        pad = next(one.ints[0] for one in node.attribute if one.name == "pads")
        seen = np.concatenate([session.run([node.input[0]], {"x": x})[0] for x in inputs])
        windows = sliding_window_view(np.pad(seen, [(0, 0), (0, 0), (pad, pad), (pad, pad)]), kernel.shape[2:], (2, 3))
        step = 1 + windows.shape[2] // 12
        patches = np.moveaxis(windows[:, :, ::step, ::step], 1, 3).reshape(-1, kernel[0].size)
        weights = rounded(kernel.reshape(len(kernel), -1), (patches.T @ patches).astype(float))
        constants[node.input[1]].raw_data = weights.astype(np.float32).tobytes()


class Reader:
    def __init__(self, inputs: list[np.ndarray]) -> None:
        self.feeds = ({"x": x} for x in inputs)

    def get_next(self) -> dict[str, np.ndarray] | None:
        return next(self.feeds, None)


def main(photos: str) -> None:
    inputs = chips(Path(photos))
    with tempfile.TemporaryDirectory() as folder:
        options = onnxruntime.SessionOptions()
        options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_BASIC
        options.optimized_model_filepath = folded = str(Path(folder, "folded.onnx"))
        onnxruntime.InferenceSession(NETWORKS / "recogniser.onnx", options)
        model = onnx.load(folded)
        round_weights(model, inputs)
        onnx.save(model, folded)
        quantization.quantize_static(
            folded,
            NETWORKS / "recogniser-quick.onnx",
            Reader(inputs),
            quant_format=quantization.QuantFormat.QOperator,
            op_types_to_quantize=["Conv", "Relu", "Add", "MaxPool", "AveragePool", "Pad"],
            per_channel=True,
            reduce_range=True,
            activation_type=quantization.QuantType.QUInt8,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
