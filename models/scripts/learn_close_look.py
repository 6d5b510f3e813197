"""Learn the head that tells a person's face from all else, on NanoDet's description of a larger proposal.

usage: python models/scripts/learn_close_look.py DATA OPENPEOPLE CACHE      (needs torch)

The labels and the hardships are the judge's. The negatives are those that fool the two detectors most.
"""

import sys
from collections import defaultdict
from pathlib import Path

import cv2
import learn_judge
import numpy as np
import photos
import torch
from small_network import learn

from anonymizer.resources import NETWORKS
from anonymizer.vision.detect import close_look
from anonymizer.vision.detect.judge import Kind

EXAMPLES = {Kind.FACE: 19_000, Kind.ANIMAL: 8000, Kind.CARTOON: 4000, Kind.OTHER: 11_000}
SMALLEST, HIDDEN, STEPS, BATCH = 20, 128, 2500, 256


def main(data: Path, openpeople: Path, cache: Path) -> None:
    cv2.setNumThreads(1)
    torch.set_num_threads(1)
    torch.manual_seed(0)
    rng, boxes = np.random.default_rng(0), defaultdict(list)
    scenes = [photo for photo in photos.load(data, openpeople, cache) if not learn_judge.held_out(photo)]
    for kind, box in (pair for photo in scenes for pair in learn_judge.labelled(photo, rng)):
        if np.ptp(box.corners[1::2]) >= SMALLEST:
            boxes[kind].append(box)
    others = [cv2.resize(other, (close_look.SIZE,) * 2) for other in learn_judge.surroundings(scenes, rng)]
    descriptions, truth = [], []
    for kind, count in EXAMPLES.items():
        chances = np.array([box.weight for box in boxes[kind]]) ** (1 if kind is Kind.FACE else 1.5)
        for index in rng.choice(len(chances), count, p=chances / chances.sum()):
            other = others[rng.integers(len(others))]
            descriptions.extend(close_look.descriptions([learn_judge.example(kind, boxes[kind][index], other, rng)]))
        truth += [float(kind is Kind.FACE)] * count

    x, y = torch.tensor(np.array(descriptions)), torch.tensor(truth)
    mean, spread = x.mean(0), x.std(0) + 0.1 * x.std(0).mean()
    first, last = torch.nn.Linear(x.shape[1], HIDDEN), torch.nn.Linear(HIDDEN, 1)
    head = torch.nn.Sequential(torch.nn.Dropout(0.15), first, torch.nn.ReLU(), last)

    def loss_of_batch() -> torch.Tensor:
        some = torch.randint(len(x), (BATCH,))
        return torch.nn.functional.binary_cross_entropy_with_logits(head((x[some] - mean) / spread)[:, 0], y[some])

    learn(head, loss_of_batch, STEPS)
    with torch.no_grad():
        weights = first.weight.T / spread[:, None]
        hidden = np.vstack([weights, first.bias - mean @ weights]).astype(np.float16)
        np.savez(NETWORKS / "close_look.npz", hidden=hidden, output=np.append(last.weight, last.bias))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
