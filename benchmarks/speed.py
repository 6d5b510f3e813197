"""Speed and memory as ratios within one run, with deface as the yardstick. docs/speed.md has the results.

usage: python -m benchmarks.speed DATA WORK [--deface PROGRAM] [--only folders jobs start growth crowd ...]
"""

import cProfile
import pstats
import shutil
import sys
from itertools import cycle, islice, pairwise
from pathlib import Path

import numpy as np
from PIL import Image

from benchmarks import common

# Times that are compared are each the median of this many, taken in turn.
TURNS = 3
MEGAPIXELS = (2, 2, 3, 3, 4, 5, 5, 6, 8, 9, 12, 13)
# Functions whose time is a stage's. The first three are the floor that codecs and networks set.
STAGES = {
    "decoding": [("container.py", "_decode")],
    "encoding": [("mark.py", "encode")],
    "networks": [("network.py", "infer"), ("network.py", "infer_many"), ("network.py", "infer_named")],
    "detection": [("panorama.py", "find")],
    "landmarks": [("landmarks.py", "locate")],
    "conditions, foreground": [("identity.py", "of"), ("foreground.py", "of")],
    "drawing, quilting": [("choosing.py", "choices"), ("person.py", "drawn")],
    "compositing": [("canvas.py", "of"), ("composite.py", "paint")],
    "recogniser": [("recogniser.py", "embed"), ("recogniser.py", "embed_quickly")],
    "all": [("worker.py", "process")],
}


def compose(data: Path, path: Path, megapixels: float, scenes: list[Path]) -> Path:
    """The town view at this size, with scenes pasted along its lower edge at their own size or less."""
    width = round((megapixels * 1e6 * 4 / 3) ** 0.5)
    image = Image.open(data / "measure/street/town_8mp.jpg").resize((width, width * 3 // 4), Image.Resampling.BICUBIC)
    columns = min(len(scenes), max(2, width // 1024))
    for index, scene in enumerate(map(Image.open, scenes)):
        scene.thumbnail((width // columns, 800))
        image.paste(scene, (index % columns * width // columns, image.height - 800 * (1 + index // columns)))
    path.parent.mkdir(parents=True, exist_ok=True)
    image.save(path, quality=92)
    return path


def few_faces(data: Path) -> list[Path]:
    lines = (data / "measure/wider/boxes.txt").read_text().splitlines()
    names = [name for name, count in pairwise(lines) if name.endswith("jpg") and 1 <= int(count) <= 3]
    return [data / "measure/wider/images" / Path(name).name for name in names]


def inputs(data: Path, work: Path) -> dict[str, Path]:
    folders = {"200 LFW portraits": work / "lfw", "50 WIDER scenes": work / "wider", "12 large photos": work / "large"}
    if not (work / "large").exists():
        for source, name, count in (("lfw/probe", "lfw", 200), ("wider/images", "wider", 50)):
            files = sorted((data / "measure" / source).iterdir())
            (work / name).mkdir(parents=True)
            for index in np.linspace(0, len(files) - 1, count).astype(int):
                shutil.copyfile(files[index], work / name / files[index].name)
        for index, size in enumerate(MEGAPIXELS):
            compose(data, work / f"large/{index:02}.jpg", size, few_faces(data)[2 * index :][:2])
    return folders


def folders(data: Path, work: Path, deface: Path | None) -> None:
    rows = []
    for name, folder in inputs(data, work).items():
        turns = [
            (common.deface(deface, folder, work / "deface") if deface else np.nan, common.ours(folder, work / "out"))
            for _ in range(TURNS)
        ]
        theirs, ours = np.median(turns, axis=0)
        rows.append((name, f"{theirs:.1f} s", f"{ours:.1f} s", f"{theirs / ours:.2f}"))
    common.table("Whole processes", ["", "deface", "anonymizer", "Times as fast"], rows)


def jobs(data: Path, work: Path, _: Path | None) -> None:
    rows = []
    for name, source in (
        ("200 LFW portraits", inputs(data, work)["200 LFW portraits"]),
        ("one 13 MP photo", work / "large/11.jpg"),
    ):
        turns = [[common.ours(source, work / "out", "--jobs", count) for count in (1, 2)] for _ in range(TURNS)]
        one, two = np.median(turns, axis=0)
        rows.append((name, f"{one:.1f} s", f"{two:.1f} s", f"{one / two:.2f}"))
    common.table("Cores", ["", "1 job", "2 jobs", "Times as fast"], rows)


def start(data: Path, work: Path, _: Path | None) -> None:
    program = [sys.executable, "-m", "anonymizer"]
    calls = {
        "python, doing nothing": lambda: common.timed([sys.executable, "-c", ""]),
        "--help": lambda: common.timed([*program, "--help"]),
        "check, no picture": lambda: common.timed([*program, "check", __file__]),
        "run, one portrait": lambda: common.ours(data / "measure/lfw/probe/000.jpg", work / "out"),
    }
    common.table(
        "Cold start",
        ["", "Best of 3"],
        [(name, f"{min(call() for _ in range(3)):.2f} s") for name, call in calls.items()],
    )


def growth(data: Path, work: Path, _: Path | None) -> None:
    scene, rows = few_faces(data)[:1], []
    cases = {f"{size} MP, 1 scene": (size, scene) for size in (1.2, 10, 12, 100)} | {
        "12 MP, 10 scenes": (12, scene * 10)
    }
    for name, case in cases.items():
        path = compose(data, work / "grown.jpg", *case)
        seconds, megabytes = common.time_and_memory(path, work)
        rows.append((name, f"{seconds:.1f} s", f"{megabytes:.0f} MB"))
    common.table("Growth", ["", "Time", "All processes"], rows)


def crowd(data: Path, work: Path, _: Path | None) -> None:
    """Pictures of 3,000 LFW portraits. From 26 px on, a face is quilted and verified."""
    portraits, rows = [Image.open(path) for path in sorted((data / "measure/lfw/probe").iterdir())], []
    for height in (20, 30):
        side = round(1.25 * height)  # the middle 150 px of a portrait, whose face is about 120 px high
        tiles = [np.array(one.resize((side, side), Image.Resampling.BOX, (50, 50, 200, 200))) for one in portraits]
        padded = list(islice(cycle(np.pad(one, ((6, 6), (6, 6), (0, 0)), constant_values=110) for one in tiles), 3000))
        whole = np.vstack([np.hstack(padded[start : start + 60]) for start in range(0, 3000, 60)])
        Image.fromarray(whole).save(work / "crowd.jpg", quality=92)
        seconds, megabytes = common.time_and_memory(work / "crowd.jpg", work)
        rows.append((f"{height} px", f"{seconds:.0f} s", f"{megabytes:.0f} MB"))
    common.table("3,000 faces in one picture", ["Height", "Time", "All processes"], rows)


def files(_: Path, work: Path, __: Path | None) -> None:
    rows = []
    for count in (2000, 20_000):
        (folder := work / f"files-{count}").mkdir(parents=True, exist_ok=True)
        for index in range(count):
            Image.new("RGB", (24, 24), (index % 256, index // 256, 90)).save(folder / f"{index}.png")
        seconds, megabytes = common.time_and_memory(folder, work)
        rows.append((f"{count:,}", f"{seconds:.0f} s", f"{megabytes:.0f} MB"))
    common.table("Many small files", ["Files", "Time", "All processes"], rows)


def stages(data: Path, work: Path, _: Path | None) -> None:
    """In this process, on one core."""
    import cv2
    from threadpoolctl import threadpool_limits

    from anonymizer.batch import worker
    from anonymizer.batch.job import Job, Task
    from anonymizer.files import listing
    from anonymizer.files.journal import Journal
    from anonymizer.options import RunOptions

    cv2.setNumThreads(1)
    (scratch := work / "scratch").mkdir(parents=True, exist_ok=True)
    columns, ledger = {}, Journal(scratch, "ledger")
    job = Job(
        options=RunOptions(force=True),
        seed=0,
        recipe=b"",
        base=Path.cwd(),
        output=scratch,
        ledger=ledger,
        staging=scratch,
    )
    for name, folder in inputs(data, work).items():
        tasks = [Task(entry) for entry in listing.find([folder])][:: 4 if "LFW" in name else 2]
        worker.process(job, tasks[0])
        with threadpool_limits(1), cProfile.Profile() as profile:
            for task in tasks:
                worker.process(job, task)
        profile.dump_stats(work / f"{folder.name}.prof")
        seconds = [
            (Path(file).name, function, row[3]) for (file, _, function), row in pstats.Stats(profile).stats.items()
        ]
        # A file may have several functions of one name, of which the outermost takes longest.
        columns[name] = [
            sum(max((time for *key, time in seconds if tuple(key) == part), default=0) for part in parts) / len(tasks)
            for parts in STAGES.values()
        ]
    rows = [
        (name, *(f"{1000 * column[index]:.0f}" for column in columns.values())) for index, name in enumerate(STAGES)
    ]
    common.table("Milliseconds a picture", ["", *columns], rows)
    shutil.rmtree(scratch)


def main() -> None:
    parser = common.parser(__doc__, folders, jobs, start, growth, crowd, stages, files)
    parser.add_argument("--deface", type=Path)
    arguments = parser.parse_args()
    for part in arguments.only:
        part(arguments.data, arguments.work, arguments.deface)


if __name__ == "__main__":
    main()
