"""Privacy, recall and realism on the public data, beside controls. docs/quality.md has the results.

usage: python -m benchmarks.quality DATA WORK --faceres FACERES.onnx [--deface PROGRAM] [--only lfw london wider]
"""

import argparse
import csv
import json
import subprocess
from collections import defaultdict
from pathlib import Path

import numpy as np

from anonymizer import parallel
from anonymizer.evaluation import boxes, drawing, figures, run
from anonymizer.evaluation.observe import Judge
from anonymizer.files import report
from anonymizer.records import Action, Face
from benchmarks import common
from benchmarks.faceres import FaceRes

JOBS = parallel.job_count(None)
# deface has no report, so its detector is asked in its own environment, with its default threshold.
DEFACE_BOXES = """
import json, sys, imageio.v2 as imageio
from deface.centerface import CenterFace
detector = CenterFace(backend="onnxrt")
print(json.dumps([detector(imageio.imread(path, pilmode="RGB"), 0.2)[0].tolist() for path in sys.argv[1:]]))
"""


def share(values: object) -> str:
    return f"{np.mean(values):.1%}"  # type: ignore[call-overload]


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


def lfw(arguments: argparse.Namespace, judges: dict[str, Judge]) -> None:
    data, work = arguments.data / "measure/lfw", arguments.work
    gallery = run.observe_gallery(data / "gallery", judges, JOBS)
    common.ours(data / "probe", work / "synthesize", "--seed", arguments.seed)
    common.ours(data / "gallery", work / "gallery", "--seed", arguments.seed + 1)
    common.ours(data / "probe", work / "blur", "--method", "blur")
    if arguments.deface:
        common.deface(arguments.deface, data / "probe", work / "deface")
    names = ["synthesize", "blur", *["deface"] * bool(arguments.deface)]
    pairs = {name: observed(data / "probe", work / name, judges) for name in names}
    hidden = {name: after for name, (_, after) in observed(data / "gallery", work / "gallery", judges).items()}
    for judge in judges:
        apart = run.distances(pairs["synthesize"], gallery, judge)
        cases = {name: run.distances(found, gallery, judge) for name, found in pairs.items()}
        outcomes = {"untouched": apart.outcomes(apart.before, apart.threshold)}
        outcomes |= {name: case.outcomes(case.after, apart.threshold) for name, case in cases.items()}
        # New faces resemble each other more than real ones do, so an attacker would set the threshold on them.
        both = run.distances({name: (after, after) for name, (_, after) in pairs["synthesize"].items()}, hidden, judge)
        outcomes["synthesize, gallery too"] = both.outcomes(both.after, both.threshold)
        rows = [
            (name, f"{matched.mean():.2%}", f"{(ahead == 0).mean():.2%}", round(np.median(ahead) + 1))
            for name, (matched, ahead) in outcomes.items()
        ]
        common.table(f"LFW, {len(apart.same)} people, by {judge}", ["", "Matched", "Named first", "Median rank"], rows)
        drawing.plot(apart, apart.threshold, judge).save(work / f"distances-{judge}.png")
    utility = {name: figures.utility(list(found.values()), "FaceRes") for name, found in pairs.items()}
    rows = [(key, *(f"{one.get(key, np.nan):.3f}" for one in utility.values())) for key in utility["synthesize"]]
    common.table("LFW, utility", ["", *utility], rows)
    actions = [face and face.action for face in middle_faces(work / "synthesize", 125).values()]
    print("\nMiddle faces not synthesized:", share([action is not Action.SYNTHESIZED for action in actions]))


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
    header = ["", "Photos", "Covered", "Synthesized", "Matched untouched", "Matched", "Named first", "Sex kept"]
    common.table("London, by FaceRes", [*header, "Age error", "L* error"], rows)


def wider(arguments: argparse.Namespace, _: dict[str, Judge]) -> None:
    data = arguments.data / "measure"
    images, labels = data / "wider/images", data / "wider/boxes.txt"
    things = list(run.pictures(data / "no-faces").values())
    common.ours(data / "no-faces", arguments.work / "no-faces")
    touched = sum(bool(row.faces) for row in report.read(arguments.work / "no-faces.jsonl"))
    results = {"anonymizer": (run.detection(images, labels, None, JOBS), touched)}
    if arguments.deface:
        scenes = list(run.pictures(images).values())
        command = [arguments.deface.with_name("python"), "-c", DEFACE_BOXES, *scenes, *things]
        found = json.loads(subprocess.run(command, check=True, capture_output=True).stdout.splitlines()[-1])
        corners = [np.reshape(rows, (-1, 5)) for rows in found]
        named = {
            path.name: np.hstack([c[:, :2], c[:, 2:4] - c[:, :2]]) for path, c in zip(scenes, corners, strict=False)
        }
        results["deface"] = boxes.figures(boxes.read(labels), named), sum(map(bool, found[len(scenes) :]))
    rows = [
        (
            name,
            share(one["found_from_12_px"]),
            share(one["found_from_32_px"]),
            f"{one['false_boxes_a_picture']:.2f}",
            hit,
        )
        for name, (one, hit) in results.items()
    ]
    common.table("WIDER", ["", "From 12 px", "From 32 px", "False boxes a picture", "Faceless photos touched"], rows)


def main() -> None:
    parts = {part.__name__: part for part in (lfw, london, wider)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("--faceres", type=Path, required=True)
    parser.add_argument("--deface", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    arguments = parser.parse_args()
    for name in arguments.only:
        parts[name](arguments, {"FaceRes": FaceRes(arguments.faceres.resolve()).read, **run.OWN_JUDGE})


if __name__ == "__main__":
    main()
