"""Comparing a folder of originals with its outputs."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath

import numpy as np

from anonymizer.errors import UsageError
from anonymizer.evaluation import boxes, drawing, figures
from anonymizer.evaluation.figures import Distances
from anonymizer.evaluation.observe import Judge, Observation, observe, own_judge
from anonymizer.files import listing, report
from anonymizer.media import formats
from anonymizer.parallel import pool
from anonymizer.pipeline.search import Search

OWN_JUDGE: dict[str, Judge] = {"dlib": own_judge}
# dlib's usual threshold, for when there are too few strangers to set one: that takes a thousand pairs.
USUAL_THRESHOLD = 0.6
ON_SHEET = 50

Pair = tuple[Observation, Observation]
Progress = Callable[[str, int, int], None]


def pictures(folder: Path) -> dict[str, Path]:
    """The files under `folder` that are named like pictures, by their path within it."""
    entries = listing.find(listing.as_paths(folder))
    paths = {entry.name: Path(entry.source).absolute() for entry in entries if entry.wanted}
    return {name: path for name, path in sorted(paths.items()) if formats.PICTURE_ENDINGS.fullmatch(path.suffix)}


def _observe_pair(judges: dict[str, Judge], item: tuple[int, tuple[Path, Path]]) -> Pair | None:
    number, (original, output) = item
    before = observe(original, judges, thumbnail=number < ON_SHEET)
    after = before and observe(output, judges, before, thumbnail=number < ON_SHEET)
    return (before, after) if before and after else None


def observe_pairs(
    originals: Path, outputs: Path, judges: dict[str, Judge], jobs: int, progress: Progress
) -> dict[str, Pair]:
    """The main face of each original that has one, before and after."""
    before, after = pictures(originals), pictures(outputs)
    names = [name for name in before if name in after]
    if not names:
        raise UsageError(f"{outputs}: it holds no picture with the name of one in {originals}")
    pairs, paths = {}, enumerate((before[name], after[name]) for name in names)
    for done, pair in enumerate(pool.each(partial(_observe_pair, judges), paths, jobs)):
        if pair:
            pairs[names[done]] = pair
        progress("Comparing", done + 1, len(names))
    return pairs


def observe_gallery(folder: Path, judges: dict[str, Judge], jobs: int) -> dict[str, Observation]:
    paths = pictures(folder)
    found = pool.each(partial(observe, judges=judges), paths.values(), jobs)
    return {name: one for name, one in zip(paths, found, strict=True) if one}


def same_person(name: str, other: str, by_folder: bool) -> bool:
    first, second = PurePosixPath(name), PurePosixPath(other)
    return (
        first.parent == second.parent != PurePosixPath()
        if by_folder
        else first.with_suffix("") == second.with_suffix("")
    )


def distances(
    pairs: dict[str, Pair], gallery: dict[str, Observation], judge: str, by_folder: bool = False
) -> Distances:
    """For the pairs whose person is in the gallery: under the same name, or in a subfolder of the same name."""
    same = np.array([[same_person(name, other, by_folder) for other in gallery] for name in pairs], bool)
    known = np.asarray(same.any(1))
    if not known.any():
        raise UsageError("the gallery shows none of these people: its files or subfolders must have the same names")
    present = [pair for pair, there in zip(pairs.values(), known, strict=True) if there]
    return Distances.of(present, list(gallery.values()), same[known], judge)


def _detected(path: Path) -> np.ndarray:
    image = formats.read_rgb(path)
    return np.array([box for box, _ in Search().boxes(image)])


def detection(originals: Path, labelled: Path, reported: Path | None, jobs: int) -> dict[str, float]:
    """The boxes of a report against the labels; without a report, those that `run` finds by default."""
    labels = boxes.read(labelled)
    paths = {path.name: path for path in pictures(originals).values() if path.name in labels}
    if not paths:
        raise UsageError(f"{labelled}: it names no picture of {originals}")
    if reported is None:
        return boxes.figures(labels, dict(zip(paths, pool.each(_detected, paths.values(), jobs), strict=True)))
    rows = {row.input.name: np.array([face.box for face in row.faces]) for row in report.read(reported)}
    return boxes.figures(labels, {name: rows.get(name, np.zeros((0, 4))) for name in paths})


@dataclass(frozen=True)
class Evaluation:
    figures: dict[str, dict[str, float]]
    drawings: list[Path]


def evaluate(
    originals: Path,
    outputs: Path,
    folder: Path,
    *,
    gallery: Path | None,
    labelled: Path | None,
    reported: Path | None,
    jobs: int,
    progress: Progress,
) -> Evaluation:
    """Without a gallery, each output is compared with its own original."""
    listing.as_paths([originals, outputs, *filter(None, (gallery, labelled, reported))])
    if listing.real(folder).is_relative_to(listing.real(outputs)):
        raise UsageError(f"{folder}: the contact sheet shows the originals, and must not lie among the outputs")
    found = {"detection": detection(originals, labelled, reported, jobs)} if labelled else {}
    pairs, drawings = observe_pairs(originals, outputs, OWN_JUDGE, jobs, progress), {}
    found["pictures"] = {"with_a_main_face": len(pairs)}
    if pairs:
        known = (
            observe_gallery(gallery, OWN_JUDGE, jobs) if gallery else {name: one for name, (one, _) in pairs.items()}
        )
        by_folder = gallery is not None and not any(same_person(a, b, False) for a in pairs for b in known)
        apart = distances(pairs, known, "dlib", by_folder)
        threshold = apart.threshold if (~apart.same).sum() >= 1 / figures.FALSE_MATCH_RATE else USUAL_THRESHOLD
        found |= {"privacy": apart.figures(threshold), "utility": figures.utility(list(pairs.values()), "dlib")}
        drawings["distances.png"] = drawing.plot(apart, threshold, "dlib")
        small = [
            (a.thumbnail, b.thumbnail) for a, b in pairs.values() if a.thumbnail is not None and b.thumbnail is not None
        ]
        if small:
            drawings["contact-sheet.jpg"] = drawing.contact_sheet(small)
    try:
        for name, image in drawings.items():
            folder.mkdir(parents=True, exist_ok=True)
            image.save(folder / name, quality=92)
    except OSError as error:
        raise UsageError(f"{folder}: cannot write the drawings: {error.strerror}") from None
    return Evaluation(found, [folder / name for name in drawings])
