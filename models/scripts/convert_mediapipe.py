"""MediaPipe's Face Mesh v2 network from TFLite to ONNX, and its canonical mesh to arrays."""

import struct
from typing import Any

import numpy as np
import onnx
import tflite
from onnx_graph import Graph

DTYPES = {0: np.float32, 1: np.float16, 2: np.int32}


def _options(operator: Any, kind: Any) -> Any:
    options, table = kind(), operator.BuiltinOptions()
    options.Init(table.Bytes, table.Pos)
    return options


def convert(data: bytes) -> onnx.ModelProto:
    """The network for one (1, 3, 256, 256) RGB crop in 0..1: 478 points and a presence logit."""
    model = tflite.Model.GetRootAsModel(data, 0)
    source, graph = model.Subgraphs(0), Graph()
    values: dict[int, str] = {source.Inputs(0): "x"}
    arrays: dict[int, np.ndarray] = {}
    for index in range(source.TensorsLength()):
        tensor = source.Tensors(index)
        if (buffer := model.Buffers(tensor.Buffer())).DataLength():
            arrays[index] = buffer.DataAsNumpy().view(DTYPES[tensor.Type()]).reshape(tensor.ShapeAsNumpy())

    for index in range(source.OperatorsLength()):
        operator = source.Operators(index)
        name = tflite.opcode2name(model.OperatorCodes(operator.OpcodeIndex()).BuiltinCode())
        (first, *rest), out = operator.InputsAsNumpy(), operator.Outputs(0)
        if name == "DEQUANTIZE":
            arrays[out] = arrays[first]
        elif name in ("CONV_2D", "DEPTHWISE_CONV_2D"):
            depthwise = name != "CONV_2D"
            options = _options(operator, tflite.DepthwiseConv2DOptions if depthwise else tflite.Conv2DOptions)
            kernel = arrays[rest[0]].transpose((3, 0, 1, 2) if depthwise else (0, 3, 1, 2))
            values[out] = graph.add(
                "Conv",
                values[first],
                graph.half(kernel),
                graph.constant(arrays[rest[1]]),
                group=len(kernel) if depthwise else 1,
                strides=[options.StrideH(), options.StrideW()],
                auto_pad="SAME_UPPER" if options.Padding() == tflite.Padding.SAME else "VALID",
            )
        elif name == "PRELU":
            values[out] = _prelu(graph, values[first], arrays[rest[0]].ravel().astype(np.float32))
        elif name == "ADD":
            values[out] = graph.add("Add", values[first], values[rest[0]])
        elif name == "MAX_POOL_2D":
            values[out] = graph.add("MaxPool", values[first], kernel_shape=[2, 2], strides=[2, 2])
        elif name == "PAD":
            pads = arrays[rest[0]][[0, 3, 1, 2]].T.ravel()
            values[out] = graph.add("Pad", values[first], graph.constant(pads, np.int64))
        elif name not in ("LOGISTIC", "RESHAPE"):  # these two serve an output that we do not use
            raise ValueError(f"no conversion for the TFLite operator {name}")
    outputs = {"points": values[source.Outputs(0)], "presence": values[source.Outputs(1)]}
    return graph.model([1, 3, 256, 256], outputs)


def _prelu(graph: Graph, x: str, slopes: np.ndarray) -> str:
    """PReLU as a x + (1 - a) relu(x), by depthwise convolutions.

    ONNX Runtime has no PReLU for its fast blocked layout, and would reorder memory around each one.
    """

    def scale(value: str, factors: np.ndarray) -> str:
        return graph.add("Conv", value, graph.constant(factors.reshape(-1, 1, 1, 1)), group=len(factors))

    return graph.add("Add", scale(graph.add("Relu", x), 1 - slopes), scale(x, slopes))


def canonical_mesh(data: bytes) -> tuple[np.ndarray, np.ndarray]:
    """The 468 vertices (x right, y down, z away from the camera) and the triangles."""

    def varint(at: int) -> tuple[int, int]:
        value = shift = 0
        while data[at] & 0x80:
            value, shift, at = value | (data[at] & 0x7F) << shift, shift + 7, at + 1
        return value | data[at] << shift, at + 1

    length, at = varint(1)
    end, floats, indices = at + length, [], []
    while at < end:
        tag = data[at]
        if tag == 0x1D:  # protobuf field 3: x, y, z, u, v of each vertex
            floats.append(struct.unpack_from("<f", data, at + 1)[0])
            at += 5
        else:
            value, at = varint(at + 1)
            if tag == 0x20:  # field 4: corners of triangles
                indices.append(value)
    vertices = np.reshape(floats, (-1, 5))[:, :3] * (1, -1, -1)
    return vertices.astype(np.float32), np.reshape(indices, (-1, 3)).astype(np.int32)
