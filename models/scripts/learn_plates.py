"""Learn the network that finds number plates.

usage: python models/scripts/learn_plates.py DATA CHECKPOINTS [--start ONNX] [--steps N] [--rate R]

It needs torch, onnx, fonts-dejavu and fonts-liberation. The shipped network had 8,000 steps by daylight, and then
`--start models/networks/plates.onnx --steps 4000 --rate 2e-3`.

The network sees the labelled photos of `learn/plates`, with drawn plates over half of the real ones, and scenes without
vehicles into which signs and stripes are drawn. Some crops are darkened as by night. At each checkpoint the network
searches the photos, and its large false boxes become examples (hard negatives). A tenth of the photos is held out.
"""

import argparse
import csv
import itertools
import zlib
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import cv2
import drawn_plates
import hardships
import night
import numpy as np
import onnx
import photos
import torch
from onnx_graph import Graph
from small_network import fused_layer, layer, learn
from torch import nn

from anonymizer.resources import NETWORKS
from anonymizer.vision import crop
from anonymizer.vision.detect import yunet
from anonymizer.vision.detect.proposals import Proposals, overlaps
from anonymizer.vision.objects.plate_network import CONTRAST, MID_GREY, OUTPUTS, STRIDE, USUAL_WIDTH, decode

SIZE, BATCH = 128, 32
CHECKPOINT_STEPS = 1000
CELLS = SIZE // STRIDE
# The widths in pixels that it is taught, and those beyond which a plate is another level's to find.
WIDTHS, TOLERATED = (17, 84), (13, 104)
# A false box counts as a hard negative from this width in pixels. A smaller one may be a plate without a label.
SURELY_FALSE = 60
Rng = np.random.Generator


class Scene(NamedTuple):
    image: np.ndarray
    plates: np.ndarray  # (n, 4) corners
    all_labelled: bool  # the far plates of the photos of parked motorbikes have no box


def held_out(name: str) -> bool:
    """By the ride for a dashcam's frames, since neighbouring ones show the same cars."""
    return zlib.crc32((name[:-6] if "ride" in name else name).encode()) % 10 == 0


def labelled(data: Path) -> dict[Path, np.ndarray]:
    found = defaultdict(list)
    for table in sorted((data / "learn/plates").glob("*/boxes.csv")):
        for row in csv.DictReader(table.read_text().splitlines()):
            x, y, width, height = (float(row[key]) for key in ("x", "y", "width", "height"))
            found[table.parent / row["file"]].append((x, y, x + width, y + height))
    return {path: np.array(boxes) for path, boxes in found.items()}


def _paste(
    pixels: np.ndarray, drawing: np.ndarray, centre: np.ndarray, width: float, there: float, rng: Rng
) -> np.ndarray:
    """Draw it obliquely, with its white about as bright as `there`. Returns its corners and its slope."""
    height = width * len(drawing) / drawing.shape[1] * (rng.uniform(1, 1.7) if rng.random() < 0.3 else 1)
    slope, lean = rng.normal(0, 0.22 if rng.random() < 0.35 else 0.04), rng.normal(0, 0.08)
    small = cv2.resize(drawing, (round(width) + 1, round(height) + 1), interpolation=cv2.INTER_AREA)
    turn = np.array([[1, lean], [slope, 1]])
    matrix = np.column_stack([turn, centre - turn @ (np.array(small.shape[1::-1]) - 1) / 2])
    share = cv2.warpAffine(np.ones(small.shape[:2], np.float32), matrix, (SIZE, SIZE))
    light = np.clip(there / 240 * rng.uniform(0.7, 1.3), 0.2, 1.1) * np.exp(rng.normal(0, 0.05, 3))
    shaded = (
        small * light * np.linspace(rng.uniform(0.55, 1), 1, len(small))[:, None, None] + rng.uniform(0, 0.2) * there
    )
    drawn = cv2.warpAffine(shaded.clip(0, 255).astype(np.uint8), matrix, (SIZE, SIZE), borderMode=cv2.BORDER_REPLICATE)
    pixels[:] = cv2.blendLinear(drawn, pixels, share, 1 - share)
    half = np.abs(turn) @ small.shape[1::-1] / 2
    return np.array([*(centre - half), *(centre + half), slope])


def _view_of(box: np.ndarray, rng: Rng) -> tuple[np.ndarray, float]:
    """The centre and the span of a crop that shows `box` at a width that the network is taught."""
    span = max(SIZE * (box[2] - box[0]) / np.exp(rng.uniform(*np.log(WIDTHS))), 70)
    return (box[:2] + box[2:]) / 2 + rng.uniform(-0.33, 0.33, 2) * span, span


def _view(scene: Scene, rng: Rng) -> tuple[np.ndarray, float]:
    """Mostly around a plate. Otherwise anywhere, at any scale that the search's pyramid has."""
    if rng.random() < 0.75 or not scene.all_labelled:
        return _view_of(scene.plates[rng.integers(len(scene.plates))], rng)
    span = np.exp(rng.uniform(np.log(SIZE), np.log(2 * max(scene.image.shape))))
    return rng.uniform(0, scene.image.shape[1::-1]), span


def _street_crop(
    scene: Scene, view: tuple[np.ndarray, float], drawings: list[np.ndarray], rng: Rng
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The crop and its plates. A real plate's slope is not known."""
    matrix = crop.square(view[0], min(view[1], 3 * max(scene.image.shape)), rng.normal(0, 0.06), SIZE)
    pixels, found = crop.sample(scene.image, matrix, SIZE, cv2.BORDER_CONSTANT), []
    for x0, y0, x1, y1 in scene.plates:
        points = crop.transform(cv2.invertAffineTransform(matrix), np.array([(x0, y0), (x1, y0), (x0, y1), (x1, y1)]))
        low, high = points.min(0), points.max(0)
        if WIDTHS[0] < high[0] - low[0] < WIDTHS[1] and (high > 0).all() and (low < SIZE).all() and rng.random() < 0.5:
            (left, top), (right, bottom) = low.clip(0).astype(int), high.astype(int) + 1
            real = np.s_[top:bottom, left:right]
            light = np.quantile(pixels[real], 0.9)
            pixels[real] = cv2.blur(pixels, (61, 61))[real] * rng.uniform(0.3, 1)
            width = (high[0] - low[0]) * rng.uniform(0.8, 1.05)
            found.append(_paste(pixels, drawings[rng.integers(len(drawings))], (low + high) / 2, width, light, rng))
        else:
            found.append(np.array([*low, *high, np.nan]))
    return pixels, found


def _other_crop(image: np.ndarray, signs: list[np.ndarray], rng: Rng) -> np.ndarray:
    span = rng.uniform(0.25, 1) * min(image.shape[:2])
    centre = rng.uniform(span / 2, np.subtract(image.shape[1::-1], span / 2 - 1e-3))
    pixels = crop.sample(image, crop.square(centre, span, rng.normal(0, 0.1), SIZE), SIZE)
    if rng.random() < 0.5:
        _paste(
            pixels,
            signs[rng.integers(len(signs))],
            rng.uniform(20, SIZE - 20, 2),
            rng.uniform(24, 120),
            np.quantile(pixels, 0.95),
            rng,
        )
    return pixels


def targets(plates: list[np.ndarray]) -> np.ndarray:
    """(OUTPUTS + 2, CELLS, CELLS): what the network should answer, then the weights of its heat and of its box."""
    truth = np.zeros((OUTPUTS + 2, CELLS, CELLS), np.float32)
    truth[OUTPUTS] = 1
    x, y = np.meshgrid(*[(np.arange(CELLS) + 0.5) * STRIDE] * 2)
    for left, top, right, bottom, slope in plates:
        width, height, dx, dy = right - left, bottom - top, (left + right) / 2 - x, (top + bottom) / 2 - y
        truth[OUTPUTS][(np.abs(dx) < 0.6 * width) & (np.abs(dy) < 0.6 * height + STRIDE / 2) & (truth[0] == 0)] = 0
        if TOLERATED[0] < width < TOLERATED[1]:
            middle = (np.abs(dx) <= max(0.2 * width, STRIDE / 2)) & (np.abs(dy) <= max(0.2 * height, STRIDE / 2))
            sizes = np.log(np.array([width, 3 * height]) / USUAL_WIDTH)
            answers = (1, dx / STRIDE, dy / STRIDE, *sizes, 4 * slope, 3, 1)
            for plane, answer in zip(truth, answers, strict=True):
                plane[middle] = np.broadcast_to(answer, middle.shape)[middle]
    return truth


class Detector(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.fine = nn.Sequential(layer(3, 16, 2), layer(16, 32, 2), layer(32, 32), layer(32, 48, 2), layer(48, 48))
        self.coarse = nn.Sequential(layer(48, 64, 2), layer(64, 64), layer(64, 64), layer(64, 48))
        self.last, self.out = layer(48, 48), nn.Conv2d(48, OUTPUTS, 1)
        self.out.bias.data[0] = -4
        self.to(memory_format=torch.channels_last)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        fine = self.fine(x)
        return self.out(self.last(fine + nn.functional.interpolate(self.coarse(fine), scale_factor=2)))

    @torch.no_grad()
    def start_from(self, model: onnx.ModelProto, examples: torch.Tensor) -> None:
        """Take the weights of an exported network. `examples` give back the normalisation that was folded into them."""
        arrays = [torch.tensor(onnx.numpy_helper.to_array(one)).float() for one in model.graph.initializer]
        *layers, last = [(one, arrays[index + 1]) for index, one in enumerate(arrays) if one.ndim == 4]
        self.out.weight.copy_(last[0])
        self.out.bias.copy_(last[1])
        for (convolution, norm, _), (weight, bias) in zip([*self.fine, *self.coarse, self.last], layers, strict=True):
            lengths = weight.flatten(1).norm(dim=1) + 1e-6
            convolution.weight.copy_(weight / lengths.view(-1, 1, 1, 1))

            def calibrate(
                norm: nn.Module, inputs: tuple, lengths: torch.Tensor = lengths, bias: torch.Tensor = bias
            ) -> None:
                variance, mean = torch.var_mean(inputs[0], (0, 2, 3), correction=0)
                norm.weight.copy_(lengths * (variance + norm.eps).sqrt())
                norm.bias.copy_(lengths * mean + bias)
                norm.running_mean.copy_(mean)
                norm.running_var.copy_(variance)

            with norm.register_forward_pre_hook(calibrate):
                self(examples)

    def export(self) -> onnx.ModelProto:
        self.eval()
        graph, x = Graph(), "x"
        for block in self.fine:
            x = fine = fused_layer(graph, x, block)
        for block in self.coarse:
            x = fused_layer(graph, x, block)
        x = fused_layer(graph, graph.add("Add", graph.doubled(x), fine), self.last)
        weights = (graph.constant(part.detach().numpy()) for part in (self.out.weight, self.out.bias))
        return graph.model([1, 3, "h", "w"], {"y": graph.add("Conv", x, *weights)})


def loss_of(answer: torch.Tensor, truth: torch.Tensor) -> torch.Tensor:
    heat = nn.functional.binary_cross_entropy_with_logits(answer[:, 0], truth[:, 0], reduction="none")
    focus = (answer[:, 0].sigmoid() - truth[:, 0]).abs() + 0.05
    wanted = truth[:, 1:OUTPUTS]
    box = nn.functional.smooth_l1_loss(answer[:, 1:], wanted.nan_to_num(), beta=0.1, reduction="none") * ~wanted.isnan()
    box = (box * torch.tensor([0.5, 0.8, 2, 2, 0.5]).view(-1, 1, 1)).sum(1)
    return ((heat * focus * truth[:, OUTPUTS]).sum() + (box * truth[:, -1]).sum()) / (2 * BATCH)


def _standardised(crops: np.ndarray) -> torch.Tensor:
    return (torch.from_numpy(crops).permute(0, 3, 1, 2).float() - MID_GREY) / CONTRAST


@torch.no_grad()
def hard_negatives(network: Detector, scenes: list[Scene]) -> list[tuple[Scene, np.ndarray]]:
    """The large boxes that the network proposes in `scenes` where there is no plate."""

    def look(image: np.ndarray, threshold: float) -> Proposals:
        padded = cv2.copyMakeBorder(image, 0, -len(image) % 32, 0, -image.shape[1] % 32, cv2.BORDER_CONSTANT)
        return decode(network(_standardised(padded[None]))[0].numpy(), threshold)

    network.eval()
    false = []
    for scene in scenes:
        levels = [level for level in yunet.pyramid(scene.image, 2, 64)[1:] if max(level.shape) <= 640]
        found = yunet.propose(levels, scene.image.shape, 0.25, look=look).suppressed(0.3)
        is_false = (overlaps(found.corners, scene.plates)[0].max(1) < 0.1) & (found.sizes[:, 0] > SURELY_FALSE)
        false += [(scene, corners) for corners in found.corners[is_false]]
    network.train()
    return false


def main(data: Path, checkpoints: Path, start: Path | None, steps: int, rate: float) -> None:
    cv2.setNumThreads(1)
    torch.set_num_threads(1)
    torch.manual_seed(0)
    rng, network = np.random.default_rng(0), Detector()
    streets = [
        Scene(cv2.imread(str(path))[..., ::-1].copy(), boxes, "id-park" not in path.name)
        for path, boxes in labelled(data).items()
        if not held_out(path.name)
    ]
    others = [
        photos.read(path)
        for path in (
            *sorted((data / "learn/things").rglob("*.jpg")),
            *sorted((data / "learn/fairface").glob("*.jpg"))[:1200],
        )
    ]
    drawings = [drawn_plates.plate(rng) for _ in range(2500)]
    signs = [drawn_plates.sign(rng) for _ in range(600)] + [drawn_plates.stripes(rng) for _ in range(300)]
    recent: list[tuple[np.ndarray, np.ndarray]] = []
    negatives: list[tuple[Scene, np.ndarray]] = []
    step = itertools.count()

    def example() -> tuple[np.ndarray, np.ndarray]:
        kind, scene = rng.random(), streets[rng.integers(len(streets))]
        if kind < 0.15:
            pixels, plates, all_labelled = _other_crop(others[rng.integers(len(others))], signs, rng), [], True
        elif kind < 0.3 and negatives:
            scene, box = negatives[rng.integers(len(negatives))]
            (pixels, plates), all_labelled = _street_crop(scene, _view_of(box, rng), drawings, rng), True
        else:
            (pixels, plates), all_labelled = _street_crop(scene, _view(scene, rng), drawings, rng), scene.all_labelled
        if rng.random() < 0.3:
            pixels = np.ascontiguousarray(pixels[:, ::-1])
            plates = [np.array([SIZE - x1, y0, SIZE - x0, y1, -slope]) for x0, y0, x1, y1, slope in plates]
        if rng.random() < 0.2:  # vehicles come in all colours, and one of the cameras has a red cast
            pixels = np.ascontiguousarray(pixels[..., rng.permutation(3)])
        if rng.random() < 0.3 and pixels.mean() > 60:
            pixels = night.darkened(pixels, plates, rng)
        elif rng.random() < 0.5:
            pixels = hardships.relit(pixels, rng)
        pixels = hardships.photographed(pixels, int(rng.choice([SIZE, 100, 80])), rng) if rng.random() < 0.4 else pixels
        truth = targets(plates)
        truth[OUTPUTS] *= np.maximum(truth[0], all_labelled)
        return pixels, truth

    def checkpoint(number: int) -> None:
        onnx.save(network.export(), checkpoints / f"plates-{number}.onnx")
        negatives.extend(hard_negatives(network, [scene for scene in streets if scene.all_labelled]))
        print(f"step {number}: {len(negatives)} hard negatives so far", flush=True)

    def loss_of_batch() -> torch.Tensor:
        if (number := next(step)) % CHECKPOINT_STEPS == 0 and (number or start):
            checkpoint(number)
        recent[:] = recent[-5000:] + [example() for _ in range(BATCH // 2 if recent else 20 * BATCH)]
        pixels, truth = map(
            np.array, zip(*(recent[index] for index in rng.integers(len(recent), size=BATCH)), strict=True)
        )
        return loss_of(network(_standardised(pixels)), torch.from_numpy(truth))

    checkpoints.mkdir(parents=True, exist_ok=True)
    if start:
        network.start_from(onnx.load(start), _standardised(np.array([example()[0] for _ in range(2 * BATCH)])))
    learn(network, loss_of_batch, steps, rate)
    onnx.save(network.export(), checkpoints / "plates.onnx")
    print(f"Copy {checkpoints / 'plates.onnx'} to {NETWORKS} to ship it.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("checkpoints", type=Path)
    parser.add_argument("--start", type=Path, help="an exported network to go on from")
    parser.add_argument("--steps", type=int, default=12000)
    parser.add_argument("--rate", type=float, default=5e-3)
    main(**vars(parser.parse_args()))
