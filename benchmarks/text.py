"""Text: what `personal` and `all` cover, and what Tesseract reads back. docs/text.md has the results.

usage: python -m benchmarks.text DATA [--part tuning|held-out] [--count N] [--misses FOLDER]

It needs Tesseract, and the DejaVu and Noto fonts.
"""

import argparse
import difflib
import io
import subprocess
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
from PIL import Image

from anonymizer.options import Method, Settings, TextScope
from anonymizer.pipeline.search import Search
from anonymizer.pipeline.text.matching import Patterns
from anonymizer.pipeline.text.selection import Page
from anonymizer.synthesis.cover import lettering
from benchmarks import common, text_scenes
from benchmarks.text_scenes import Label

PARTS = {"tuning": text_scenes.TUNING, "held-out": text_scenes.HELD_OUT}
# A line is covered if this share of its letters' pixels is. A sign counts as covered from the second share on.
WHOLLY = 0.98
PARTLY = 0.2
# A line is read back if Tesseract gives this many of its characters in a row.
READ_BACK = 4
ERASING = (Method.SYNTHESIZE, Method.BLUR, Method.PIXELATE)


def covered(image: np.ndarray, lines: list, method: Method) -> np.ndarray:
    result = image.copy()
    for line in lines:
        lettering.hide(result, line.points, line.height, method)
    return result


def shares_covered(image: np.ndarray, lines: list, labels: list[Label]) -> list[float]:
    is_covered = covered(np.ones_like(image), lines, Method.SOLID)[..., 0] == 0
    return [is_covered[tuple(label.ink)].mean() for label in labels]


def strip(image: np.ndarray, label: Label) -> Image.Image:
    """A label cut out, turned level and enlarged, which is the best that Tesseract could be given."""
    (x, y), (width, height) = label.centre, label.size
    level = Image.fromarray(image).convert("L").rotate(-label.degrees, Image.BICUBIC, center=label.centre)
    cut = level.crop((x - width / 2, y - height / 2, x + width / 2, y + height / 2))
    return cut.resize((64 * width // height, 64), Image.BICUBIC)


def read_back(strips: list[tuple[str, Image.Image]]) -> list[bool]:
    """For each text and its strip, whether Tesseract reads a piece of the text. Each strip is a page of one file."""
    first, *others = (image for _, image in strips)
    first.save(file := io.BytesIO(), "TIFF", save_all=True, append_images=others)
    done = subprocess.run(["tesseract", "-", "-", "--psm", "7"], input=file.getvalue(), capture_output=True, check=True)
    pages = done.stdout.decode().lower().split("\f")[: len(strips)]
    return [
        difflib.SequenceMatcher(None, text.lower(), page).find_longest_match().size >= READ_BACK
        for (text, _), page in zip(strips, pages, strict=True)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--part", choices=PARTS, default="held-out")
    parser.add_argument("--count", type=int, default=16, help="scenes of each kind")
    parser.add_argument("--misses", type=Path, help="a folder for the scenes with a fault")
    arguments = parser.parse_args()
    results, strips, seconds = defaultdict(lambda: defaultdict(list)), defaultdict(list), []
    scenes = text_scenes.scenes(arguments.data, PARTS[arguments.part], arguments.count)
    for number, (kind, image, labels) in enumerate(scenes):
        faces = [(face.corners, face.score) for face in Search().faces(image)]
        start = time.process_time()
        page = Page(image, Settings(text=TextScope.PERSONAL), faces)
        personal = page.to_cover(Patterns([]))
        seconds.append(time.process_time() - start)
        outputs = {method: covered(image, page.lines, method) for method in ERASING}
        shares = zip(
            labels, shares_covered(image, personal, labels), shares_covered(image, page.lines, labels), strict=True
        )
        for label, by_personal, by_all in shares:
            is_hit = by_personal >= (WHOLLY if label.kind == "name" else PARTLY)
            for row in (kind, "all kinds"):
                results[row][label.kind].append(is_hit)
                results[row]["line"].append(by_all >= WHOLLY)
            if by_all >= WHOLLY:
                method = ERASING[len(strips["untouched"]) % len(ERASING)]
                strips["untouched"].append((label.text, strip(image, label)))
                strips[method].append((label.text, strip(outputs[method], label)))
            if arguments.misses and (by_all < WHOLLY or label.kind == ("sign" if is_hit else "name")):
                print(number, kind, label.text, label.size, f"personal {by_personal:.2f}, all {by_all:.2f}")
                Image.fromarray(covered(image, personal, Method.SOLID)).save(arguments.misses / f"{number}.png")
    rows = [
        [
            kind,
            *(f"{sum(hits[one])} of {len(hits[one])} ({common.share(hits[one])})" for one in ("name", "sign", "line")),
        ]
        for kind, hits in sorted(results.items())
    ]
    common.table("Covered", ["scenes", "personal: names", "personal: signs", "all: lines"], rows)
    if not arguments.misses:
        rows = [[method, f"{sum(read_back(some))} of {len(some)}"] for method, some in strips.items()]
        common.table("Read back by Tesseract", ["method", "lines"], rows)
    print(f"\n`personal` takes {np.mean(seconds):.2f} s of processor time a scene.")


if __name__ == "__main__":
    main()
