"""Privacy and realism on the public data, beside controls. docs/quality.md has the results.

usage: python -m benchmarks.quality DATA WORK --faceres FACERES.onnx [--deface PROGRAM] [--only lfw fairface london]
"""

import argparse
import csv
from collections import defaultdict
from functools import cache, partial
from pathlib import Path

import numpy as np

from anonymizer.evaluation import drawing, figures, run
from anonymizer.evaluation.observe import Judge, Observation, observe
from anonymizer.files import report
from anonymizer.parallel import pool
from anonymizer.records import Action, Face
from benchmarks import appearance, common, small_faces
from benchmarks.common import JOBS, share
from benchmarks.faceres import FaceRes

SEEDS, READER_FACES = 3, 1200
SMALL_HEADER = ["Width", "Untouched: match rate", "Rank-1", "Replaced: match rate", "Rank-1"]


def observe_like(judges: dict[str, Judge], item: tuple[Path, Observation]) -> Observation | None:
    return observe(item[0], judges, item[1])


def observed(originals: Path, outputs: Path, judges: dict[str, Judge]) -> dict[str, run.Pair]:
    return run.observe_pairs(originals, outputs, judges, JOBS, lambda *_: None)


def middle_faces(output: Path, middle: float) -> dict[str, Face | None]:
    """By output name, the largest face that holds the middle of the picture."""
    found = {}
    for row in report.read(output.with_suffix(".jsonl")):
        central = [face for face in row.faces if all(0 < middle - face.box[i] < face.box[i + 2] * 1.3 for i in (0, 1))]
        name = row.output.relative_to(output).as_posix() if row.output else ""
        found[name] = max(central or row.faces, key=lambda face: face.box[2] * face.score, default=None)
    return found


@cache
def group_reader(data: Path, judge: Judge) -> appearance.Reader:
    folder = data / "learn/fairface"
    groups = dict(list(appearance.labels(folder).items())[:READER_FACES])
    seen = pool.each(partial(observe, judges={"FaceRes": judge}), (folder / name for name in groups), JOBS)
    readings = {name: one.readings["FaceRes"] for name, one in zip(groups, seen, strict=True) if one}
    return appearance.Reader.fit(readings, groups)


def recognition_row(name: str, outcomes: list[tuple[np.ndarray, np.ndarray]]) -> tuple[object, ...]:
    matched, ahead = map(np.concatenate, zip(*outcomes, strict=True))
    return name, f"{matched.mean():.2%}", f"{(ahead == 0).mean():.2%}", round(np.median(ahead) + 1)


def lfw(arguments: argparse.Namespace, judges: dict[str, Judge]) -> None:
    data, work = arguments.data / "measure/lfw", arguments.work
    gallery, originals = (run.observe_gallery(data / name, judges, JOBS) for name in ("gallery", "probe"))

    def pairs_with(before: dict[str, Observation], folder: Path) -> dict[str, run.Pair]:
        after = pool.each(partial(observe_like, judges), [(folder / name, one) for name, one in before.items()], JOBS)
        return {name: (one, new) for (name, one), new in zip(before.items(), after, strict=True)}

    seeds = []
    for seed in range(arguments.seed, arguments.seed + SEEDS):
        common.ours(data / "probe", work / f"seed-{seed}", "--seed", seed)
        seeds.append(pairs_with(originals, work / f"seed-{seed}"))
    common.ours(data / "gallery", work / "gallery", "--seed", arguments.seed + SEEDS)
    hidden = {name: after for name, (_, after) in pairs_with(gallery, work / "gallery").items()}
    common.ours(data / "probe", work / "blur", "--method", "blur")
    common.ours(data / "probe", work / "head", "--cover", "head")
    controls = {"blur": pairs_with(originals, work / "blur"), "--cover head": pairs_with(originals, work / "head")}
    if arguments.deface:
        common.deface(arguments.deface, data / "probe", work / "deface")
        controls["deface"] = pairs_with(originals, work / "deface")
    people = list(originals.values())
    strangers = group_reader(arguments.data, judges["FaceRes"]).likest_strangers(
        [one.readings["FaceRes"] for one in people]
    )
    alike = {name: (one, people[other]) for (name, one), other in zip(originals.items(), strangers, strict=True)}

    for judge in judges:
        runs = [run.distances(pairs, gallery, judge) for pairs in seeds]
        apart, threshold = runs[0], runs[0].threshold
        rows = [recognition_row("untouched", [apart.outcomes(apart.before, threshold)])]
        rows.append(recognition_row("synthesize", [one.outcomes(one.after, threshold) for one in runs]))
        # The stranger's own photo is taken out of the gallery, or they would come first.
        control = run.distances(alike, gallery, judge)
        own_photos = [
            list(originals)[other] for name, other in zip(originals, strangers, strict=True) if name in gallery
        ]
        control.after[np.array(own_photos)[:, None] == list(gallery)] = np.inf
        rows.append(
            recognition_row("a real stranger of like sex, age and group", [control.outcomes(control.after, threshold)])
        )
        for name, pairs in controls.items():
            case = run.distances(pairs, gallery, judge)
            rows.append(recognition_row(name, [case.outcomes(case.after, threshold)]))
        # New faces resemble each other more than real ones do, so an attacker would set the threshold on them.
        both = [run.distances({name: (new, new) for name, (_, new) in pairs.items()}, hidden, judge) for pairs in seeds]
        rows.append(
            recognition_row("synthesize, gallery too", [one.outcomes(one.after, one.threshold) for one in both])
        )
        common.table(f"LFW, {len(apart.same)} people, by {judge}", ["", "Match rate", "Rank-1", "Median rank"], rows)
        drawing.plot(apart, threshold, judge).save(work / f"distances-{judge}.png")

    utility = {"synthesize": [pair for pairs in seeds for pair in pairs.values()]}
    utility |= {name: list(pairs.values()) for name, pairs in controls.items()}
    means = {name: figures.utility(pairs, "FaceRes") for name, pairs in utility.items()}
    rows = [(key, *(f"{one.get(key, np.nan):.3f}" for one in means.values())) for key in means["synthesize"]]
    common.table("LFW, utility", ["", *means], rows)
    actions = [face and face.action for face in middle_faces(work / f"seed-{arguments.seed}", 125).values()]
    print(f"\nMiddle faces: {actions.count(None)} not found, {actions.count(Action.OBSCURED)} obscured")
    small = partial(small_faces.row, data / "probe", originals, gallery, judges["FaceRes"], seed=arguments.seed)
    common.table("LFW made small, by FaceRes", SMALL_HEADER, [(f"{width} px", *small(width)) for width in (16, 24, 40)])


def fairface(arguments: argparse.Namespace, judges: dict[str, Judge]) -> None:
    """Of the people whose group is read rightly, those who still are once they have a new face."""
    data, output = arguments.data / "measure/fairface", arguments.work / "fairface"
    common.ours(data, output, "--seed", arguments.seed)
    reader, groups, kept = group_reader(arguments.data, judges["FaceRes"]), appearance.labels(data), defaultdict(list)
    for name, pair in observed(data, output, {"FaceRes": judges["FaceRes"]}).items():
        was, now = (reader.group(one.readings["FaceRes"]) for one in pair)
        if was == groups.get(name):
            kept[appearance.NAMES[was]].append(now == was)
    rows = [(name, len(kept[name]), share(kept[name])) for name in appearance.NAMES]
    rows.append(("mean of the groups", "", share([np.mean(one) for one in kept.values()])))
    common.table("FairFace, by FaceRes", ["", "Read rightly before", "And after"], rows)


def london(arguments: argparse.Namespace, judges: dict[str, Judge]) -> None:
    """Each photo against the 102 frontal ones with the other expression, with a threshold for each pose."""
    data, output = arguments.data / "london", arguments.work / "london"
    common.ours(data, output, "--seed", arguments.seed)
    people = {row["face_id"]: row for row in csv.DictReader((data / "people.csv").read_text().splitlines())}
    pairs = observed(data, output, {"FaceRes": judges["FaceRes"]})
    faces = {name: face for name, face in middle_faces(output, 216).items() if name}
    results: dict[str, tuple[bool, ...]] = {}
    for folder in {name.split("/")[0] for name in pairs}:
        other = "smiling_front" if folder.startswith("neutral") else "neutral_front"
        probes = {Path(name).name: pair for name, pair in pairs.items() if name.startswith(f"{folder}/")}
        known = {Path(name).name: pair[0] for name, pair in pairs.items() if name.startswith(f"{other}/")}
        apart = run.distances(probes, known, "FaceRes")
        was, (matched, ahead) = (
            apart.outcomes(apart.before, apart.threshold)[0],
            apart.outcomes(apart.after, apart.threshold),
        )
        results |= {f"{folder}/{name}": row for name, *row in zip(probes, was, matched, ahead == 0, strict=True)}
    groups = defaultdict(list)
    for name in faces:
        person = people[Path(name).stem]
        for order, group in enumerate(
            (Path(name).parent.name.split("_")[-1], person["face_gender"], person["face_eth"])
        ):
            groups[order, group].append(name)
    rows = []
    for (_, group), names in sorted(groups.items()):
        judged = [name for name in names if name in results]
        kept = figures.utility([pairs[name] for name in judged], "FaceRes")
        rows.append(
            (
                group,
                len(names),
                share([faces[name] is not None for name in names]),
                share([(face := faces[name]) is not None and face.action is Action.SYNTHESIZED for name in names]),
                *map(share, zip(*(results[name] for name in judged), strict=True)),
                share(kept["sex_kept"]),
                f"{kept['age_error_years']:.1f}",
                f"{kept['skin_lightness_error']:.1f}",
            )
        )
    header = ["", "Photos", "Covered", "Synthesized", "Match rate, untouched", "Match rate", "Rank-1", "Sex kept"]
    common.table("London, by FaceRes", [*header, "Age error", "L* error"], rows)
    profiles = {name: before for name, (before, _) in pairs.items() if name.startswith("neutral") and "profile" in name}
    known = {Path(name).name: before for name, (before, _) in pairs.items() if name.startswith("smiling_front/")}
    small = partial(small_faces.row, data, profiles, known, judges["FaceRes"], seed=arguments.seed)
    common.table("London's profiles made small", SMALL_HEADER, [(f"{width} px", *small(width)) for width in (24, 40)])


def main() -> None:
    parser = common.parser(__doc__, lfw, fairface, london)
    parser.add_argument("--faceres", type=Path, required=True)
    parser.add_argument("--deface", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    judges = {"FaceRes": FaceRes(arguments.faceres.resolve()).read}
    for part in arguments.only:
        part(arguments, judges)


if __name__ == "__main__":
    main()
