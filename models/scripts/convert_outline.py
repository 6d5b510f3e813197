"""MediaPipe's selfie segmentation network, from TFLite to ONNX."""

import numpy as np
import onnx
import tflite
from convert_mediapipe import Scaled, constants, convolve
from onnx_graph import Graph

SIZE = 256
PLAIN = {"RELU": "Relu", "LOGISTIC": "Sigmoid", "ADD": "Add", "MUL": "Mul", "AVERAGE_POOL_2D": "GlobalAveragePool"}


def convert(data: bytes) -> onnx.ModelProto:
    """The network for one (1, 3, 256, 256) RGB crop in 0..255: each pixel's chance of being a person."""
    model = tflite.Model.GetRootAsModel(data, 0)
    source, graph, arrays = model.Subgraphs(0), Graph(), constants(model)
    values = {source.Inputs(0): graph.add("Mul", "x", graph.constant(1 / 255))}
    for operator in map(source.Operators, range(source.OperatorsLength())):
        name = tflite.opcode2name(model.OperatorCodes(operator.OpcodeIndex()).BuiltinCode())
        (first, *rest), out = operator.InputsAsNumpy(), operator.Outputs(0)
        if name == "DEQUANTIZE":
            arrays[out] = arrays[first].astype(float)
        elif name in ("CONV_2D", "DEPTHWISE_CONV_2D"):
            values[out] = convolve(
                graph, operator, arrays[rest[0]], arrays[rest[1]], Scaled(values[first], np.ones(1))
            ).name
        elif name == "HARD_SWISH":
            values[out] = graph.add(
                "Mul", values[first], graph.add("HardSigmoid", values[first], alpha=1 / 6, beta=0.5)
            )
        elif name == "RESIZE_BILINEAR":
            values[out] = graph.add("Resize", values[first], "", graph.constant([1, 1, 2, 2]), mode="linear")
        elif name == "CUSTOM":  # its one transposed convolution
            parameters = graph.constant(arrays[rest[0]].transpose(3, 0, 1, 2)), graph.constant(arrays[rest[1]])
            values[out] = graph.add("ConvTranspose", values[first], *parameters, strides=[2, 2])
        else:
            values[out] = graph.add(PLAIN[name], *(values[index] for index in (first, *rest)))
    return graph.model([1, 3, SIZE, SIZE], {"person": values[source.Outputs(0)]})
