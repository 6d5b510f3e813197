"""Learn the network that tells what lies in front of a face.

usage: python models/scripts/learn_occlusion.py PHOTOS      (needs torch and onnx)

Things are drawn over the faces of PHOTOS. The faces' own hair and hats are model-labelled by colour, and
what that leaves in doubt is not learnt from. Glasses, beards and shadows are taught as part of the face.
"""

import sys
from pathlib import Path

import cv2
import numpy as np
import occluders
import onnx
import torch
from onnx_graph import Graph
from torch import nn

from anonymizer.geometry.head import Head
from anonymizer.geometry.zones import Zones
from anonymizer.resources import NETWORKS
from anonymizer.synthesis import imaging
from anonymizer.synthesis.paint import light
from anonymizer.vision import crop
from anonymizer.vision.detect import detector
from anonymizer.vision.read import glasses, landmarks, occlusion

WIDTHS, STEPS, BATCH = (16, 32, 48, 64), 5000, 24
KINDS = (occluders.hand, occluders.hand, occluders.microphone, occluders.thing, occluders.hair)
BIG, SIZE = occluders.SIZE, occlusion.SIZE


def prepare(path: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """A crop, its skin colour, and planes for: the mesh, its own hair, where that label can be trusted."""
    image = cv2.cvtColor(cv2.imread(str(path)), cv2.COLOR_BGR2RGB)
    faces = detector.detect(image)
    if not (found := faces and landmarks.locate(image, faces[0])):
        return None
    head = Head.of(found.points)
    matrix = occlusion.frame(head)
    photo = cv2.resize(crop.sample(image, matrix / (2, 2, 1), 2 * SIZE), (BIG, BIG), interpolation=cv2.INTER_AREA)
    zones, logs = Zones.on(occlusion.raster(head, matrix)), imaging.to_log(crop.sample(image, matrix, SIZE))
    lit = light.Light.fit_skin(logs, light.basis(zones), zones.bare)
    strange = light.strangeness(logs - light.basis(zones) @ lit.terms)
    y = zones.place[..., 1]
    possible = zones.mask & (zones.beard < 0.5) & (zones.core < 0.2) & ((zones.depth < 2.6) | (y < -5.6))
    if glasses.worn(image, head):
        possible &= (y < -6) | (y > 1)
    thick = cv2.morphologyEx(
        (((strange > 1.3) & possible) | ~zones.mask).astype(np.uint8), cv2.MORPH_OPEN, np.ones((3, 3))
    )
    labels = cv2.connectedComponents(thick)[1]
    # Hair runs on beyond the mesh and is darker or rougher than a shadow at the side of the face would be.
    own = (labels == labels[0, 0]) & possible & (zones.skin > 0.7) & ((y < -4.5) | (strange > 2.2))
    doubt = ~own & (strange > 0.85) & ((possible & (zones.skin > 0.7)) | (zones.depth < 0.7))
    return photo, imaging.from_log(lit.mean(logs)), np.dstack([zones.mask, own, zones.mask & ~doubt]).astype(np.uint8)


def example(faces: list, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The network's input, and planes for the label and its weight."""
    (photo, skin, marks), other = faces[rng.integers(len(faces))], faces[rng.integers(len(faces))][0]
    scene, picture = occluders.Scene(photo, skin, other, rng), photo.astype(np.float32)
    covered = np.zeros((BIG, BIG), np.float32)
    if rng.random() < 0.25:  # hard sunlight
        picture *= 1 - rng.uniform(0.2, 0.6) * cv2.GaussianBlur(np.float32(scene.noise(4) > 0.4), (0, 0), 2)[..., None]
    for _ in range(rng.choice(3, p=(0.3, 0.55, 0.15))):
        colours, mask = KINDS[rng.integers(len(KINDS))](scene)
        shadow = cv2.blur(np.roll(mask, rng.integers(-3, 4, 2), (0, 1)), (7, 7))
        picture *= (1 - rng.uniform(0, 0.55) * shadow)[..., None]
        soft = cv2.GaussianBlur(mask, (0, 0), rng.uniform(0.4, 1.2))
        picture, covered = cv2.blendLinear(np.float32(colours), picture, soft, 1 - soft), np.maximum(covered, mask)

    side = int(rng.choice([SIZE, SIZE, 72, 54, 40]))
    picture = cv2.resize(picture.clip(0, 255), (side, side), interpolation=cv2.INTER_AREA)
    grey = imaging.luma(picture)[..., None]
    picture = grey + (picture - grey) * (0 if rng.random() < 0.1 else rng.uniform(0.5, 1.2))
    picture = (picture.clip(0, 255) / 255) ** rng.uniform(0.6, 1.2) * rng.uniform(200, 300) + rng.uniform(0, 15)
    data = cv2.imencode(".jpg", imaging.to_bytes(picture), [cv2.IMWRITE_JPEG_QUALITY, int(rng.integers(60, 99))])[1]
    planes = occlusion.planes(cv2.resize(cv2.imdecode(data, cv2.IMREAD_COLOR), (SIZE, SIZE)), marks[..., 0] > 0)
    covered = cv2.resize(covered, (SIZE, SIZE), interpolation=cv2.INTER_AREA)
    truth = np.dstack([np.maximum(covered, marks[..., 1]), np.maximum(marks[..., 2], covered * marks[..., 0])])
    truth = cv2.resize(truth, (SIZE // 2, SIZE // 2), interpolation=cv2.INTER_AREA)
    flip = rng.choice([-1, 1])
    return planes[:, ::flip], truth[:, ::flip]


def layer(inputs: int, outputs: int, stride: int = 1) -> nn.Sequential:
    return nn.Sequential(nn.Conv2d(inputs, outputs, 3, stride, 1, bias=False), nn.BatchNorm2d(outputs), nn.ReLU())


class UNet(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        pairs = list(zip((4, *WIDTHS), WIDTHS, strict=False))
        self.down = nn.ModuleList(nn.Sequential(layer(a, b, 2), layer(b, b)) for a, b in pairs)
        self.narrow = nn.ModuleList(layer(b, a) for a, b in pairs[:0:-1])
        self.last, self.out = layer(WIDTHS[0], WIDTHS[0]), nn.Conv2d(WIDTHS[0], 1, 1)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        skips = [x := block(x) for block in self.down]
        for narrow, skip in zip(self.narrow, skips[-2::-1], strict=True):
            x = nn.functional.interpolate(narrow(x), scale_factor=2) + skip
        return self.out(self.last(x))

    def export(self) -> onnx.ModelProto:
        graph = Graph()

        def convolve(x: str, conv: nn.Conv2d) -> str:
            weights, bias = graph.half(conv.weight.detach().numpy()), graph.constant(conv.bias.detach().numpy())
            return graph.add("Conv", x, weights, bias, strides=conv.stride, pads=conv.padding * 2)

        def fused(x: str, block: nn.Sequential) -> str:
            return graph.add("Relu", convolve(x, nn.utils.fuse_conv_bn_eval(block[0], block[1])))

        x = "x"
        skips = [x := fused(fused(x, first), second) for first, second in self.down]
        for narrow, skip in zip(self.narrow, skips[-2::-1], strict=True):
            doubled = graph.add(
                "Resize",
                *(fused(x, narrow), "", graph.constant([1, 1, 2, 2])),
                coordinate_transformation_mode="asymmetric",
                nearest_mode="floor",
            )
            x = graph.add("Add", doubled, skip)
        return graph.model([1, 4, SIZE, SIZE], {"logits": convolve(fused(x, self.last), self.out)})


def main(photos: str) -> None:
    cv2.setNumThreads(1)
    torch.set_num_threads(1)
    torch.manual_seed(0)
    faces = [face for path in sorted(Path(photos).rglob("*.jpg")) if (face := prepare(path))]
    rng, network = np.random.default_rng(0), UNet().to(memory_format=torch.channels_last)
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.05)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 6e-3, total_steps=STEPS, pct_start=0.1)
    recent: list[tuple[np.ndarray, np.ndarray]] = []
    for step in range(STEPS):
        # Drawing costs as much as learning, so each example serves about twice.
        recent = recent[-4000:] + [example(faces, rng) for _ in range(BATCH // 2)]
        batch = [recent[index] for index in rng.integers(len(recent), size=BATCH)]
        planes, truth = (torch.tensor(np.array(part)).float().permute(0, 3, 1, 2) for part in zip(*batch, strict=True))
        loss = nn.functional.binary_cross_entropy_with_logits(network(planes), truth[:, :1], truth[:, 1:])
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
        if step % 250 == 0:
            print(step, loss.item(), flush=True)
    onnx.save(network.eval().export(), NETWORKS / "occlusion.onnx")


if __name__ == "__main__":
    main(*sys.argv[1:])
