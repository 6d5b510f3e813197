"""Real clips: privacy, steadiness and speed. And one new face across a folder. docs/video.md has the results.

usage: python -m benchmarks.video DATA WORK --faceres FACERES.onnx [--deface PROGRAM] [--only clips speed length ...]
"""

import shutil
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, cycle, islice
from pathlib import Path

import av
import cv2
import numpy as np
from scipy.spatial.distance import pdist

from anonymizer import Face, Limits
from anonymizer.evaluation import run
from anonymizer.media.video.reading import Video
from anonymizer.options import Settings
from anonymizer.parallel import pool
from anonymizer.pipeline import boxes
from anonymizer.pipeline.clip import following, painting
from anonymizer.pipeline.picture import Pipeline
from anonymizer.pipeline.request import Request
from anonymizer.vision.detect import detector
from anonymizer.vision.detect.panorama import Flat
from anonymizer.vision.detect.proposals import overlaps
from anonymizer.vision.read import landmarks
from benchmarks import common
from benchmarks.faceres import FaceRes

# FaceRes's distance for one false match in 1,000 on LFW.
MATCH = 0.866
PEOPLE = 15
# The clips in which more than one person faces the camera (model-labelled). The walk-ins come one at a time.
SEVERAL = {"head-turns.mp4": 2, "walking.mp4": 3}
COLUMNS = ["Frames", "New face", "Blurred", "Changes", "Extra new faces", "Sure faces", "Not covered", "Match"]


def frames_of(path: Path) -> Iterator[np.ndarray]:
    return Video(path, Limits()).frames()


def records(source: Path) -> list[list[Face]]:
    """Each frame's faces, of which a report gives only the sums."""
    pipeline = Pipeline(Settings())
    view, rate = Flat(next(frames_of(source)).shape), float(Video(source, Limits()).rate)
    faces = following.faces(
        pipeline.faces, following.Clip(partial(frames_of, source), rate, [view]), np.random.default_rng(1)
    )
    requests = (
        Request(image=image, rng=np.random.default_rng(1), tracked=tracked)
        for image, tracked in zip(frames_of(source), faces, strict=False)
    )
    return [result.faces for result in painting.results(pipeline.run, requests)]


def measure_clip(work: Path, recogniser: FaceRes, source: Path) -> Counter[str]:
    """A sure face is one that searching every frame finds, and that the mesh network confirms beyond doubt."""
    by_frame, counts, last, people = records(source), Counter[str](), {}, set()
    for faces in by_frame:
        counts.update(["Frames", *("New face" if face.action == "synthesized" else "Blurred" for face in faces)])
        counts["Changes"] += sum(last.get(face.track, face.action) != face.action for face in faces)
        last = {face.track: face.action for face in faces}
        people |= {face.track for face in faces if face.action == "synthesized"}
    counts["Extra new faces"] = max(len(people) - SEVERAL.get(source.name, 1), 0)
    for faces, before, after in zip(by_frame, frames_of(source), frames_of(work / "clips" / source.name), strict=True):
        covered = np.reshape([boxes.corners(face.box) for face in faces], (-1, 4))
        for face in detector.detect(before, 0.55, turned=False):
            if (found := landmarks.locate(before, face)) and face.score > 0.99:
                again = landmarks.locate(after, face) or found
                was = recogniser.read(before, found.points).embedding
                now = recogniser.read(after, again.points).embedding
                counts["Sure faces"] += 1
                counts["Not covered"] += overlaps(face.corners, covered)[1].max(initial=0) < 0.7
                counts["Match"] += np.linalg.norm(was - now) < MATCH
    return counts


def clips(data: Path, work: Path, recogniser: FaceRes, _: Path | None) -> None:
    sources = [*sorted((data / "measure/video").iterdir()), data / "measure/faults/whip.mp4"]
    sources.sort(key=lambda path: -path.stat().st_size)
    common.ours(sources[0], work / "clips", *sources[1:], "--seed", 1)
    counts = list(pool.each(partial(measure_clip, work, recogniser), sources, common.JOBS))
    named = [*zip((path.name for path in sources), counts, strict=True), ("all", sum(counts, Counter()))]
    common.table("Real clips", ["", *COLUMNS], [(name, *(one[key] for key in COLUMNS)) for name, one in named])


def write(path: Path, images: Iterable[np.ndarray]) -> Path:
    path.parent.mkdir(exist_ok=True)
    with av.open(path, "w") as file:
        stream = file.add_stream("libx264", rate=30, options={"crf": "20", "preset": "veryfast"})
        for number, image in enumerate(images):
            if not number:
                stream.height, stream.width = image.shape[:2]
            file.mux(stream.encode(av.VideoFrame.from_ndarray(image, "rgb24")))
        file.mux(stream.encode())
    return path


def signing(data: Path) -> Iterator[np.ndarray]:
    return chain.from_iterable(frames_of(data / f"measure/video/sign-{word}.mkv") for word in ("book", "sister"))


def in_1080p(data: Path, sway: int = 0) -> Iterator[np.ndarray]:
    """Two of the signing clips in a row, enlarged so that the face is about 270 px high. `sway` is in pixels."""
    for at, image in enumerate(signing(data)):
        move = np.array([[3.2, 0, sway * np.sin(at / 11) - 64], [0, 3.2, sway * np.sin(at / 17) - 64]])
        yield cv2.warpAffine(image, move, (1920, 1080))


def speed(data: Path, work: Path, _: FaceRes, deface: Path | None) -> None:
    rows, count, theirs = [], sum(1 for _ in signing(data)), np.nan
    for name, sway in (("still camera", 0), ("swaying camera", 60)):
        source = write(work / name / "clip.mp4", in_1080p(data, sway))
        if deface and not rows:  # its time does not depend on what the frames show
            theirs = common.deface(deface, source.parent, work / "deface")
        ours, megabytes = common.time_and_memory(source, work)
        rows.append(
            (name, f"{count / theirs:.2f}", f"{count / ours:.1f}", f"{theirs / ours:.1f}", f"{megabytes:.0f} MB")
        )
    common.table(
        f"Frames a second, {count} frames of 1080p", ["", "deface", "anonymizer", "Times as fast", "Memory"], rows
    )


def length(data: Path, work: Path, *_: object) -> None:
    sources = {count: write(work / f"{count}.mp4", islice(cycle(signing(data)), count)) for count in (150, 1200)}
    rows = [(f"{count:,}", f"{common.time_and_memory(source, work)[1]:.0f} MB") for count, source in sources.items()]
    common.table("Memory, at 640 x 480", ["Frames", "All processes"], rows)


def consistent(data: Path, work: Path, recogniser: FaceRes, _: Path | None) -> None:
    for name, path in run.pictures(data / "london").items():
        if int(path.stem) <= PEOPLE:
            (work / "people" / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, work / "people" / name)
    common.ours(work / "people", work / "consistent", "--seed", 1, "--consistent")
    pairs, rows = run.observe_pairs(work / "people", work / "consistent", {"": recogniser.read}, 2, lambda *_: None), []
    for label, profiles in (("front and three-quarter", False), ("with profiles", True)):
        names = [name for name in pairs if profiles or "profile" not in name]
        same = pdist([[int(Path(name).stem)] for name in names]) == 0
        before, after = (pdist([pairs[name][side].readings[""].embedding for name in names]) < MATCH for side in (0, 1))
        rows.append((label, f"{before[same].mean():.0%}", f"{after[same].mean():.0%}", f"{after[~same].mean():.0%}"))
    common.table("Pairs that match", ["", "One person, untouched", "One person", "Two people"], rows)


if __name__ == "__main__":
    parser = common.parser(__doc__, clips, speed, length, consistent)
    parser.add_argument("--faceres", type=Path, required=True)
    parser.add_argument("--deface", type=Path)
    arguments = parser.parse_args()
    arguments.work.mkdir(parents=True, exist_ok=True)
    for part in arguments.only:
        part(arguments.data, arguments.work, FaceRes(arguments.faceres.resolve()), arguments.deface)
