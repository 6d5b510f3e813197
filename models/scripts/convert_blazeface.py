"""MediaPipe's BlazeFace (full range) from TFLite to ONNX."""

import numpy as np
import onnx
import tflite
from convert_mediapipe import Scaled, constants, convolve
from onnx_graph import Graph


def convert(data: bytes) -> onnx.ModelProto:
    """The network for RGB pictures from -1 to 1, whose sides are multiples of 32: a logit for each cell of 4 px."""
    model = tflite.Model.GetRootAsModel(data, 0)
    source, graph, arrays = model.Subgraphs(0), Graph(), constants(model)
    values = {source.Inputs(0): "x"}
    for index in range(source.OperatorsLength()):
        operator = source.Operators(index)
        name = tflite.opcode2name(model.OperatorCodes(operator.OpcodeIndex()).BuiltinCode())
        (first, *rest), out = operator.InputsAsNumpy(), operator.Outputs(0)
        channels = source.Tensors(first).ShapeAsNumpy()[-1]
        if name == "DEQUANTIZE":
            arrays[out] = arrays[first].astype(float)
        elif name in ("CONV_2D", "DEPTHWISE_CONV_2D"):
            x = Scaled(values[first], np.ones(channels))
            values[out] = convolve(graph, operator, arrays[rest[0]], arrays[rest[1]], x).name
            if len(arrays[rest[1]]) == 1:  # only the boxes follow, which we do not use
                return graph.model(["n", 3, "h", "w"], {"logits": values[out]})
        elif name == "RELU":
            values[out] = graph.add("Relu", values[first])
        elif name == "ADD":
            values[out] = graph.add("Add", values[first], values[rest[0]])
        elif name == "MAX_POOL_2D":
            values[out] = graph.add("MaxPool", values[first], kernel_shape=[2, 2], strides=[2, 2])
        elif name == "PAD":
            kernel = np.pad(np.eye(channels), (arrays[rest[0]][3], (0, 0)))[..., None, None]
            values[out] = graph.add("Conv", values[first], graph.constant(kernel))
        elif name == "RESIZE_BILINEAR":
            values[out] = graph.add("Resize", values[first], "", graph.constant([1, 1, 2, 2]), mode="linear")
        else:
            raise ValueError(f"no conversion for the TFLite operator {name}")
    raise ValueError("the network has no layer of logits")
