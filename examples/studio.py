"""Make the pictures in docs/images, from the example photos and from generated heads."""

from pathlib import Path

import cv2
import numpy as np
from PIL import Image

import anonymizer

HERE = Path(__file__).parent
COVERS = ("face", "head", "person")
ASTRONAUT = np.array(Image.open(HERE / "photos/astronaut.jpg"))
PORTRAIT = cv2.resize(ASTRONAUT[10:220, 120:330], (336, 336), interpolation=cv2.INTER_CUBIC)


def save(name: str, *rows: list[np.ndarray], side: int = 220) -> None:
    save_rows(name, *([cv2.resize(one, (side, side), interpolation=cv2.INTER_AREA) for one in row] for row in rows))


def save_rows(name: str, *rows: list[np.ndarray]) -> None:
    """One picture, with every row brought to the width of the narrowest."""
    lines = [np.hstack(row) for row in rows]
    width = min(line.shape[1] for line in lines)
    lines = [
        cv2.resize(line, (width, len(line) * width // line.shape[1]), interpolation=cv2.INTER_AREA) for line in lines
    ]
    (folder := HERE.parent / "docs/images").mkdir(exist_ok=True)
    Image.fromarray(np.vstack(lines)).save(folder / f"{name}.jpg", quality=88)


def heads(count: int, seed: int, **options: str) -> list[np.ndarray]:
    return list(anonymizer.generate(count, seed=seed, **options))


def filled(image: np.ndarray, left: int, top: int, right: int, bottom: int, count: int = 2) -> list[np.ndarray]:
    """The picture with a box blacked out, and hypotheses for it."""
    mask = cv2.rectangle(np.zeros(image.shape[:2], np.uint8), (left, top), (right, bottom), 255, -1)
    blotted = image * (mask == 0)[..., None]
    return [blotted, *anonymizer.inpaint(blotted, mask, count=count, seed=0)]


def main() -> None:
    photo = ASTRONAUT[:270, 90:360]
    portraits = [photo, *(anonymizer.Anonymizer().anonymize(photo, seed=seed).image for seed in range(3))]
    group = np.array(Image.open(HERE / "scenes/group.jpg"))
    save_rows("before-after", portraits, [group], [anonymizer.Anonymizer().anonymize(group, seed=0).image])

    street = np.array(Image.open(HERE / "scenes/street.jpg"))
    covered = [anonymizer.Anonymizer(plates=True, cover=cover).anonymize(street, seed=1).image for cover in COVERS]
    save_rows("street", [street, covered[0]], covered[1:])

    in_a_row = [[heads(1, seed, pose=pose)[0] for seed in range(8)] for pose in ("frontal", "three-quarter", "profile")]
    lit = heads(1, 0, lighting="left") + heads(1, 1, lighting="right")
    save(
        "generate",
        *in_a_row,
        lit + [one for show in ("global", "local", "sources") for one in heads(2, 0, show=show)],
        side=168,
    )

    [man] = heads(1, 5, expression="neutral")
    lip = (168, 219)
    painted = cv2.ellipse(man.copy(), lip, (36, 8), 0, 0, 360, (45, 32, 25), -1)
    mask = cv2.ellipse(np.zeros((336, 336), np.uint8), lip, (48, 16), 0, 0, 360, 255, -1)
    guided = [man, painted, *anonymizer.inpaint(man, mask, guide=painted, seed=0)]
    save(
        "inpaint",
        filled(PORTRAIT, 120, 192, 210, 245, 5),
        filled(man, 118, 212, 218, 268, 5),
        filled(PORTRAIT, 100, 125, 235, 168) + guided,
    )

    styled = [
        [anonymizer.edit(one, style=style, seed=0) for style in ("old", "young", "beard")] for one in (PORTRAIT, man)
    ]
    moods = [
        [anonymizer.edit(one, expression=mood, seed=0) for mood in ("neutral", "smile")] for one in (PORTRAIT, man)
    ]
    save("edit", [PORTRAIT, *moods[0], *styled[0]], [man, *moods[1], *styled[1]])

    [turned_head] = heads(1, 2, pose="three-quarter", expression="neutral")
    settings = [
        {"smile": 1, "parted": 1},
        {"sad": 1, "closed": 1},
        {"neutral": 1, "round": 1},
        {"age": 30},
        {"masculine": 1.5},
        {"width": 2.5},
    ]
    dialled = [[anonymizer.edit(one, dials=dials, seed=0) for dials in settings] for one in (PORTRAIT, turned_head)]
    exchanged = [anonymizer.edit(one, face=other, seed=0) for one, other in ((PORTRAIT, man), (turned_head, PORTRAIT))]
    acted = list(
        anonymizer.perform(
            man,
            pose=[man, turned_head, turned_head],
            expression=[man, PORTRAIT, PORTRAIT],
            viseme=[man, PORTRAIT, PORTRAIT],
            seed=0,
        )
    )
    save("edit-3d", *dialled, [*exchanged, anonymizer.edit(PORTRAIT, face="generated", seed=0), *acted])

    young, old = ([anonymizer.edit(one, style=style, seed=0) for one in heads(12, 7)] for style in ("young", "old"))
    blends = [anonymizer.prototype(old, method=method) for method in ("average", "magnitude", "mrf")]
    start = anonymizer.prototype(young)
    save("prototype", [*blends, start, PORTRAIT, anonymizer.edit(PORTRAIT, between=(start, blends[2]), amount=0.6)])


if __name__ == "__main__":
    main()
