"""The networks that judge the finisher's work in training. None of them but the recogniser ships."""

import onnx
import torch
from huggingface_hub import hf_hub_download
from onnx import helper, numpy_helper
from safetensors.torch import load_file
from torch import Tensor, nn
from torch.nn import functional
from torch.nn.utils.parametrizations import spectral_norm

from anonymizer.resources import NETWORKS
from anonymizer.vision.read.recogniser import CHIP

RESNET = "timm/resnet18.a1_in1k"


class Features:
    """Layers 1 to 3 of a frozen ResNet-18."""

    def __init__(self) -> None:
        self.stored, self.fused = load_file(hf_hub_download(RESNET, "model.safetensors")), {}

    def _convolve(self, x: Tensor, convolution: str, norm: str, stride: int = 1) -> Tensor:
        if convolution not in self.fused:
            mean, variance, gain, shift = (
                self.stored[f"{norm}.{part}"] for part in ("running_mean", "running_var", "weight", "bias")
            )
            gain = gain / (variance + 1e-5).sqrt()
            weight = self.stored[f"{convolution}.weight"] * gain[:, None, None, None]
            self.fused[convolution] = weight.contiguous(memory_format=torch.channels_last), shift - mean * gain
        weight, bias = self.fused[convolution]
        return functional.conv2d(x, weight, bias, stride, weight.shape[-1] // 2)

    def _block(self, x: Tensor, name: str, stride: int) -> Tensor:
        y = self._convolve(x, f"{name}.conv1", f"{name}.bn1", stride).relu_()
        y = self._convolve(y, f"{name}.conv2", f"{name}.bn2")
        if stride > 1:
            x = self._convolve(x, f"{name}.downsample.0", f"{name}.downsample.1", stride)
        return (x + y).relu_()

    def __call__(self, x: Tensor) -> list[Tensor]:
        """For standardised crops. Each place's features have a root mean square of one."""
        x, layers = functional.max_pool2d(self._convolve(x, "conv1", "bn1", 2).relu_(), 3, 2, 1), []
        for layer, stride in ((1, 1), (2, 2), (3, 2)):
            x = self._block(self._block(x, f"layer{layer}.0", stride), f"layer{layer}.1", 1)
            layers.append(x * (x.square().mean(1, keepdim=True) + 1e-6).rsqrt())
        return layers


def _head(*layers: tuple[int, int, int, int]) -> nn.Sequential:
    """Each layer has its inputs, outputs, size and stride."""
    head = nn.Sequential()
    for inputs, outputs, size, stride in layers:
        head.extend([spectral_norm(nn.Conv2d(inputs, outputs, size, stride, (size - 1) // 2)), nn.LeakyReLU(0.2)])
    return head.append(nn.Conv2d(outputs, 1, 1))


class Critic(nn.Module):
    """Scores each place of a crop for looking photographed: one head on its pixels, and one on each layer."""

    def __init__(self) -> None:
        super().__init__()
        self.heads = nn.ModuleList(
            [
                _head((3, 16, 4, 2), (16, 32, 4, 2), (32, 48, 4, 2)),
                _head((64, 48, 3, 2), (48, 48, 3, 1)),
                _head((128, 64, 3, 2), (64, 64, 3, 1)),
                _head((256, 64, 1, 1), (64, 64, 3, 1)),
            ]
        )
        self.to(memory_format=torch.channels_last)

    def forward(self, layers: list[Tensor]) -> list[Tensor]:
        return [head(layer) for head, layer in zip(self.heads, layers, strict=True)]


class Recogniser:
    """The shipped ONNX recogniser, run by PyTorch so that it has gradients."""

    def __init__(self) -> None:
        self.graph = onnx.load(NETWORKS / "recogniser.onnx").graph
        self.constants = {one.name: torch.tensor(numpy_helper.to_array(one)) for one in self.graph.initializer}
        for node in self.graph.node:
            if node.op_type == "Cast":
                self.constants[node.output[0]] = self.constants[node.input[0]].float()

    def __call__(self, pixels: Tensor, frames: Tensor) -> Tensor:
        """The embeddings of crops from 0 to 255. `frames` (n, 2, 3) map the recogniser's own crop into them."""
        x, y = torch.meshgrid(*[torch.arange(float(CHIP))] * 2, indexing="xy")
        places = torch.einsum("yxk,ndk->nyxd", torch.stack([x, y, torch.ones_like(x)], 2), frames)
        chips = functional.grid_sample(pixels, 2 * places / (pixels.shape[-1] - 1) - 1, "bilinear", "border", True)
        values = self.constants | {"x": chips.contiguous(memory_format=torch.channels_last)}
        for node in self.graph.node:
            if node.output[0] not in values:
                settings = {one.name: helper.get_attribute_value(one) for one in node.attribute}
                values[node.output[0]] = _OPERATIONS[node.op_type](*map(values.get, node.input), **settings)
        return values["embedding"]


_OPERATIONS = {
    "Add": torch.add,
    "Sub": torch.sub,
    "Mul": torch.mul,
    "MatMul": torch.matmul,
    "Relu": torch.relu,
    "Identity": lambda x: x,
    "Flatten": lambda x: x.flatten(1),
    "GlobalAveragePool": lambda x: x.mean((2, 3), keepdim=True),
    "Conv": lambda x, weight, bias, strides, pads: functional.conv2d(x, weight, bias, strides, pads[0]),
    "MaxPool": lambda x, kernel_shape, strides: functional.max_pool2d(x, kernel_shape, strides),
    "AveragePool": lambda x, kernel_shape, strides: functional.avg_pool2d(x, kernel_shape, strides),
    "Pad": lambda x, pads: functional.pad(x, [0, int(pads[7]), 0, int(pads[6]), 0, int(pads[5])]),
}
