"""The plain convolutional network that the classifier and the coarse mesh share, its training, and its export."""

from collections.abc import Callable

import numpy as np
import onnx
import torch
from onnx_graph import Graph
from torch import nn

# Each layer's channels and stride. They take 64 px to 4.
LAYERS = ((16, 2), (32, 2), (32, 1), (64, 2), (64, 1), (128, 2), (128, 1))
SIZE, LAST_SIZE, HIDDEN = 64, 4, 192


def layer(inputs: int, outputs: int, stride: int = 1) -> nn.Sequential:
    convolution = nn.Conv2d(inputs, outputs, 3, stride, 1, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True))


def _parameters(graph: Graph, module: nn.Module) -> tuple[str, str]:
    return graph.half(module.weight.detach().numpy()), graph.constant(module.bias.detach().numpy())


def fused_layer(graph: Graph, x: str, block: nn.Sequential) -> str:
    """Add a `layer` to `graph`, with its normalisation folded into its weights."""
    fused = nn.utils.fuse_conv_bn_eval(block[0], block[1])
    return graph.add("Relu", graph.add("Conv", x, *_parameters(graph, fused), strides=fused.stride, pads=[1] * 4))


class SmallNetwork(nn.Module):
    def __init__(self, outputs: int) -> None:
        super().__init__()
        self.layers, channels = nn.Sequential(), 3
        for width, stride in LAYERS:
            self.layers.append(layer(channels, width, stride))
            channels = width
        self.hidden = nn.Linear(channels * LAST_SIZE**2, HIDDEN)
        self.output = nn.Linear(HIDDEN, outputs)
        self.to(memory_format=torch.channels_last)

    def forward(self, crops: np.ndarray) -> torch.Tensor:
        """For standardised crops (n, SIZE, SIZE, 3)."""
        with torch.autocast("cpu"):
            features = self.hidden(self.layers(torch.from_numpy(crops).permute(0, 3, 1, 2)).flatten(1))
        return self.output(features.float().relu())

    def export(self) -> onnx.ModelProto:
        self.eval()
        graph, x = Graph(), "x"
        for block in self.layers:
            x = fused_layer(graph, x, block)
        x = graph.add("Relu", graph.add("Gemm", graph.add("Flatten", x), *_parameters(graph, self.hidden), transB=1))
        return graph.model(
            ["n", 3, SIZE, SIZE], {"y": graph.add("Gemm", x, *_parameters(graph, self.output), transB=1)}
        )


def learn(network: nn.Module, loss_of_batch: Callable[[], torch.Tensor], steps: int, rate: float = 3e-3) -> None:
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.08, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, rate, total_steps=steps, pct_start=0.08)
    losses = []
    for step in range(1, steps + 1):
        loss = loss_of_batch()
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
        losses.append(loss.item())
        if step % 500 == 0:
            print(f"step {step} of {steps}: loss {np.mean(losses[-500:]):.4f}", flush=True)
