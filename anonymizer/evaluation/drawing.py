"""The contact sheet, and the plot of distances."""

from collections.abc import Sequence

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from anonymizer.evaluation.figures import Distances

COLUMNS = 10
BINS = 60
WIDTH = 900
HEIGHT = 420
EDGE = 50


def contact_sheet(pairs: Sequence[tuple[np.ndarray, np.ndarray]]) -> Image.Image:
    """Each original above its output."""
    cells = [np.vstack(pair) for pair in pairs]
    columns = min(COLUMNS, len(cells))
    cells += [np.full_like(cells[0], 255)] * (-len(cells) % columns)
    return Image.fromarray(np.vstack([np.hstack(cells[at : at + columns]) for at in range(0, len(cells), columns)]))


def plot(distances: Distances, threshold: float, judge: str) -> Image.Image:
    """Three histograms, each scaled to its own peak. The anonymized one should lie on the strangers'."""
    series = {
        "same person": (distances.before[distances.same], (213, 94, 0)),
        "strangers": (distances.before[~distances.same], (110, 110, 110)),
        "anonymized": (distances.after[distances.same], (0, 114, 178)),
    }
    farthest = 1.05 * max(distances.before.max(), distances.after.max(), threshold)
    image, floor = Image.new("RGB", (WIDTH, HEIGHT), "white"), HEIGHT - EDGE
    pen, font = ImageDraw.Draw(image, "RGBA"), ImageFont.load_default(15)

    def across(distance: float) -> float:
        return EDGE + distance / farthest * (WIDTH - 2 * EDGE)

    for row, (name, (values, colour)) in enumerate(series.items()):
        counts, edges = np.histogram(values, BINS, (0, farthest))
        heights = floor - counts / max(counts.max(), 1) * (HEIGHT - 2.4 * EDGE)
        steps = zip(map(across, edges.repeat(2)), [floor, *heights.repeat(2), floor], strict=True)
        pen.polygon(list(steps), (*colour, 80), colour)
        pen.text((EDGE, EDGE + 22 * row), f"{name} ({len(values):,})", colour, font)
    for tick in np.arange(0, farthest, 10 ** np.floor(np.log10(farthest / 2))):
        pen.text((across(tick), floor + 6), f"{tick:.3g}", "black", font, anchor="ma")
    pen.line([(EDGE, floor), (WIDTH - EDGE, floor)], "black")
    pen.line([(across(threshold), EDGE), (across(threshold), floor)], "black", 2)
    pen.text((across(threshold), EDGE - 6), "a match lies left of this", "black", font, anchor="mb")
    pen.text((WIDTH / 2, HEIGHT - 6), f"distance, by {judge}", "black", font, anchor="md")
    return image
