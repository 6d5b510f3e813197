"""Learn the small head that reads sex, age and broad appearance from a dlib embedding.

usage: python models/scripts/learn_traits.py DATA OPENPEOPLE CACHE FACERES.onnx      (needs torch)

It learns from the labels of FairFace's annotators. Their ages are broad bands, so sex and age are also model-labelled
by FaceRes, on all faces. Only the head is kept: no embedding, and nothing of FaceRes.
"""

import csv
import sys
from functools import partial
from pathlib import Path

import cv2
import faces
import numpy as np
import photos
import torch

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

from anonymizer.resources import NETWORKS
from anonymizer.vision.read import recogniser
from benchmarks.faceres import FaceRes

HIDDEN, STEPS, BATCH = 128, 5000, 256
# Each face is also shown this many pixels wide, so that the head serves small and soft faces too.
SMALL = 40
# Where each of FairFace's groups lies along the four numbers of an appearance.
GROUPS = {
    "Black": (1, 0, 0, 0),
    "East Asian": (0, 1, 0, 0),
    "Southeast Asian": (0, 0.85, 0.15, 0),
    "Indian": (0, 0, 1, 0),
    "White": (0, 0, 0, 1),
    "Middle Eastern": (0, 0, 0.35, 0.65),
    "Latino_Hispanic": (0.05, 0.2, 0.35, 0.4),
}


def _read(judge: FaceRes, item: tuple[np.ndarray, np.ndarray]) -> tuple[np.ndarray, float, float]:
    """The embeddings of a face as it is and made small, and its sex and age by FaceRes."""
    cv2.setNumThreads(1)
    image, points = item
    scale = min(1, SMALL / np.ptp(points[:, 0]))
    small = cv2.resize(image, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    small = cv2.imdecode(cv2.imencode(".jpg", small, [cv2.IMWRITE_JPEG_QUALITY, 80])[1], cv2.IMREAD_COLOR)
    copies = (image, cv2.resize(small, image.shape[1::-1]))
    reading = judge.read(image, points)
    return np.array([recogniser.embed_quickly(copy, points) for copy in copies]), reading.male, reading.age


def readings(found: list[faces.Face], faceres: Path, cache: Path) -> list[tuple[np.ndarray, float, float]]:
    return photos.cached(partial(_read, FaceRes(faceres)), [(face.photo.image, face.points) for face in found], cache)


def fairface_labels(data: Path, found: list[faces.Face]) -> list[dict[str, str] | None]:
    rows = {row["file"]: row for row in csv.DictReader((data / "learn/fairface/labels.csv").read_text().splitlines())}
    return [rows.get(face.photo.name) if face.main else None for face in found]


def _truth(row: dict[str, str] | None, male: float, age: float) -> list[float]:
    """The chance of being male, the root of the age, the appearance (zero if unknown), and a weight."""
    if row is None:
        return [male, age**0.5, 0, 0, 0, 0, 0.5]
    youngest, oldest = map(int, row["age"].split("-")) if "-" in row["age"] else (70, 85)
    age = (age + np.clip(age, youngest, oldest + 1)) / 2
    return [0.3 * male + 0.7 * (row["gender"] == "Male"), age**0.5, *GROUPS[row["race"]], 1]


def main(data: Path, openpeople: Path, cache: Path, faceres: Path) -> None:
    torch.set_num_threads(1)
    torch.manual_seed(0)
    found = faces.load(photos.load(data, openpeople, cache), cache)
    read, rows = readings(found, faceres, cache), fairface_labels(data, found)
    embeddings = np.array([embedding for embedding, _, _ in read])
    mean, spread = embeddings.mean((0, 1)), embeddings.std((0, 1)).mean()
    x = torch.tensor((embeddings - mean) / spread)
    truth = torch.tensor([_truth(row, male, age) for row, (_, male, age) in zip(rows, read, strict=True)]).float()
    first, last = torch.nn.Linear(128, HIDDEN), torch.nn.Linear(HIDDEN, 6)
    last.bias.data[1] = 5.5
    optimiser = torch.optim.AdamW([{"params": [first.weight, last.weight]}], weight_decay=0.5)
    optimiser.add_param_group({"params": [first.bias, last.bias], "weight_decay": 0})
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 4e-3, total_steps=STEPS)
    held = torch.arange(len(x)) % 10 == 0
    for _ in range(STEPS):
        some = torch.multinomial(truth[:, -1] * ~held, BATCH)
        noisy = x[some, (torch.rand(BATCH) < 0.35).long()] + 0.3 * torch.randn(BATCH, 128)
        out = last(torch.dropout(first(noisy).relu(), 0.2, train=True))
        loss = torch.nn.functional.binary_cross_entropy_with_logits(out[:, 0], truth[some, 0])
        loss += torch.nn.functional.smooth_l1_loss(out[:, 1], truth[some, 1], beta=0.5)
        loss += 2 * torch.nn.functional.cross_entropy(out[:, 2:], truth[some, 2:6])
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()

    with torch.no_grad():
        out, truth = last(first(x[held, 0]).relu()), truth[held]
        plain = truth[:, 2:6].max(1).values > 0.8
        print("held out: sex", ((out[:, 0] > 0) == (truth[:, 0] > 0.5)).float().mean().item())
        print("age error", (out[:, 1] ** 2 - truth[:, 1] ** 2).abs().mean().item())
        print("group", (out[plain, 2:].argmax(1) == truth[plain, 2:6].argmax(1)).float().mean().item())
        weights = first.weight.numpy().T / spread
        hidden = np.vstack([weights, first.bias.numpy() - mean @ weights])
        np.savez(NETWORKS / "traits.npz", hidden=hidden, output=np.vstack([last.weight.T, last.bias]))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
