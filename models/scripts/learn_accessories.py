"""Learn the network that finds the frames of glasses, tinted lenses and medical masks.

usage: python models/scripts/learn_accessories.py DATA OPENPEOPLE CACHE      (needs torch and onnx)

They are drawn on faces that are model-labelled as wearing none.
"""

import sys
from pathlib import Path

import cv2
import eyewear
import faces
import hardships
import numpy as np
import onnx
import photos
import torch
from onnx_graph import Graph
from small_network import fused_layer, layer, learn
from torch import nn

from anonymizer.geometry.head import Head
from anonymizer.resources import NETWORKS
from anonymizer.vision import crop
from anonymizer.vision.read import accessories, glasses
from anonymizer.vision.read.accessories import SIZE

WIDTHS, STEPS, BATCH, KINDS = (16, 32, 48, 64), 4200, 24, 3
# A frame is thin, so missing a pixel of it counts this much more.
FRAME_WEIGHT = 2.5


def example(image: np.ndarray, head: Head, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The network's input, and a plane for each kind."""
    matrix = accessories.frame(head) @ np.vstack(
        [
            crop.square(rng.normal(SIZE / 2, 3.5, 2), SIZE * np.exp(rng.normal(0, 0.06)), rng.normal(0, 0.07), SIZE),
            (0, 0, 1),
        ]
    )
    into_crop = cv2.invertAffineTransform(matrix)

    def project(points: np.ndarray) -> np.ndarray:
        return crop.transform(into_crop, head.place(points)[:, :2])

    photo = crop.sample(image, matrix, SIZE, cv2.BORDER_CONSTANT).astype(np.float32)
    truth = np.zeros((KINDS, SIZE, SIZE), np.float32)
    if rng.random() < 0.17:
        photo, truth[2] = eyewear.medical_mask(photo, head.shape, project, rng)
    if rng.random() < 0.55:
        photo, truth[0], truth[1] = eyewear.glasses(photo, head.shape, project, head.pose.yaw, rng)
    pixels = photo.clip(0, 255).astype(np.uint8)
    if rng.random() < 0.4:
        pixels = hardships.relit(pixels, rng)
    pixels = hardships.photographed(pixels, int(rng.choice([SIZE, SIZE, SIZE, 100, 80, 60, 40, 28])), rng)
    flip = rng.choice([-1, 1])
    return crop.standardised(pixels)[:, ::flip], truth[..., ::flip]


class UNet(nn.Module):
    """It works at half the size, and gives four pixels for each of its own."""

    def __init__(self) -> None:
        super().__init__()
        pairs = list(zip((3, *WIDTHS), WIDTHS, strict=False))
        self.down = nn.ModuleList(nn.Sequential(layer(a, b, 2), *[layer(b, b)] * (a > 3)) for a, b in pairs)
        self.up = nn.ModuleList(layer(b, a) for a, b in pairs[:0:-1])
        self.last, self.out = layer(WIDTHS[0], WIDTHS[0]), nn.Conv2d(WIDTHS[0], 4 * KINDS, 1)
        self.out.bias.data[:] = -3
        self.to(memory_format=torch.channels_last)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        with torch.autocast("cpu"):
            skips = [x := block(x) for block in self.down]
            for up, skip in zip(self.up, skips[-2::-1], strict=True):
                x = nn.functional.interpolate(up(x), scale_factor=2) + skip
            return nn.functional.pixel_shuffle(self.out(self.last(x)), 2).float()

    def export(self) -> onnx.ModelProto:
        self.eval()
        graph, x, skips = Graph(), "x", []
        for block in self.down:
            for one in block:
                x = fused_layer(graph, x, one)
            skips.append(x)
        for up, skip in zip(self.up, skips[-2::-1], strict=True):
            x = graph.add("Add", graph.doubled(fused_layer(graph, x, up)), skip)
        weights = (graph.constant(part.detach().numpy()) for part in (self.out.weight, self.out.bias))
        x = graph.add("Conv", fused_layer(graph, x, self.last), *weights)
        return graph.model([1, 3, SIZE, SIZE], {"logits": graph.add("DepthToSpace", x, blocksize=2, mode="CRD")})


def main(data: Path, openpeople: Path, cache: Path) -> None:
    cv2.setNumThreads(1)
    torch.set_num_threads(1)
    torch.manual_seed(0)
    found = [
        (face.photo.image, Head.of(face.points)) for face in faces.load(photos.load(data, openpeople, cache), cache)
    ]
    bare = [face for face in found if not glasses.worn(*face)]
    rng, network, recent = np.random.default_rng(0), UNet(), []
    weights = torch.tensor([FRAME_WEIGHT, 1, 1]).view(KINDS, 1, 1)

    def loss_of_batch() -> torch.Tensor:
        # Drawing costs as much as learning, so each example serves about three times.
        recent[:] = recent[-2500:] + [example(*bare[index], rng) for index in rng.integers(len(bare), size=BATCH // 3)]
        batch = [recent[index] for index in rng.integers(len(recent), size=BATCH)]
        pixels, truth = (torch.from_numpy(np.array(part)) for part in zip(*batch, strict=True))
        logits = network(pixels.permute(0, 3, 1, 2))
        return nn.functional.binary_cross_entropy_with_logits(logits, truth, pos_weight=weights)

    learn(network, loss_of_batch, STEPS, rate=7e-3)
    onnx.save(network.export(), NETWORKS / "accessories.onnx")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
