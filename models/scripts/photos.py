"""The photos that our small networks learn from, with what the third-party networks make of them."""

import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

import cartoons
import cv2
import numpy as np
from joblib import Memory, Parallel, delayed

from anonymizer.vision.detect import centerface, proposer, yunet
from anonymizer.vision.detect.proposals import Proposals

# The folders under DATA whose terms allow any use, and what each shows.
FOLDERS = {
    "learn/fairface": "portrait",
    "train": "portrait",
    "london": "studio",
    "learn/pets": "pet",
    "learn/things": "thing",
    "learn/plates": "street",
}
LARGEST, MOST_PROPOSALS, AVATARS = 1200, 40, 1500
WITH_PEOPLE = set((Path(__file__).parent / "photos_with_people.txt").read_text().splitlines())


class Photo(NamedTuple):
    name: str
    kind: str
    image: np.ndarray
    proposals: Proposals
    opinions: np.ndarray  # CenterFace's score for each proposal

    @property
    def agreement(self) -> np.ndarray:
        """For each proposal, from 0 to 1: how sure both detectors are."""
        return np.sqrt(self.proposals.scores * self.opinions)

    @property
    def main_face(self) -> int:
        """The proposal for the person whom a portrait is of."""
        middle = np.array(self.image.shape[1::-1]) / 2
        off_centre = np.linalg.norm(self.proposals.centres - middle, axis=1) / middle.min()
        return int(np.argmax(self.agreement * np.sqrt(self.proposals.sides) * np.exp(-3 * off_centre**2)))


def is_held_out(name: str) -> bool:
    """Whether a photo is in the tenth that the classifier does not learn from."""
    return zlib.crc32(Path(name).name.encode()) % 10 == 0


def read(path: Path) -> np.ndarray:
    image = cv2.cvtColor(cv2.imread(str(path)), cv2.COLOR_BGR2RGB)
    return yunet.resized(image, LARGEST / max(image.shape)) if max(image.shape) > LARGEST else image


def likeliest_proposals(image: np.ndarray, count: int) -> Proposals:
    found = proposer.propose(image).boxes
    return found[np.argsort(-found.scores)[:count]]


def _propose(source: Path | np.ndarray) -> tuple[Proposals, np.ndarray]:
    cv2.setNumThreads(1)
    image = read(source) if isinstance(source, Path) else source
    found = likeliest_proposals(image, MOST_PROPOSALS)
    opinions = np.zeros(len(found))
    likely = found.scores > 0.15
    opinions[likely] = centerface.rate_crops(image, found[likely])[1]
    return found, opinions


def _each(work: Callable, items: list) -> list:
    return Parallel(-1)(map(delayed(work), items))


def cached(work: Callable, items: Iterable, cache: Path) -> list:
    """`work` on each item, on all cores, or what an earlier call left in the folder `cache`."""
    return Memory(cache, verbose=0).cache(_each)(work, list(items))


def load(data: Path, openpeople: Path, cache: Path) -> list[Photo]:
    """`openpeople` is that package's folder `data/curated`."""
    folders = [(data / name, kind) for name, kind in FOLDERS.items()] + [(openpeople, "openpeople")]
    photos = []
    for folder, kind in folders:
        paths = sorted(folder.rglob("*.jpg"))
        for path, found in zip(paths, cached(_propose, paths, cache), strict=True):
            photos.append(Photo(path.relative_to(folder).as_posix(), kind, read(path), *found))
    rng = np.random.default_rng(0)
    drawings = [*cartoons.emoji(rng), *(cartoons.avatar(rng) for _ in range(AVATARS))]
    for number, (image, found) in enumerate(zip(drawings, cached(_propose, drawings, cache), strict=True)):
        photos.append(Photo(f"cartoon {number}", "cartoon", image, *found))
    return [photo for photo in photos if len(photo.proposals)]
