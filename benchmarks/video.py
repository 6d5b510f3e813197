"""One new person through a video, and across a folder. docs/video.md has the results.

usage: python -m benchmarks.video DATA WORK --faceres FACERES.onnx
"""

import argparse
import shutil
from collections import Counter
from pathlib import Path

import av
import cv2
import numpy as np
from scipy.spatial.distance import pdist

from anonymizer import Limits
from anonymizer.evaluation import run
from anonymizer.files import report
from anonymizer.media import formats
from anonymizer.media.video import Video
from anonymizer.vision import detector, landmarks
from anonymizer.vision.proposals import overlaps
from benchmarks import common
from benchmarks.faceres import FaceRes

# FaceRes's distance for one false match in 1,000 on LFW.
MATCH = 0.866
SIZE, PEOPLE = (768, 432), 15


def portraits_clip(data: Path, path: Path, people: int = 5) -> Path:
    """London portraits, each swaying and coming nearer for 30 frames. The walkers' faces hardly show."""
    with av.open(path, "w") as file:
        stream = file.add_stream("libx264", rate=10, options={"crf": "15", "preset": "veryfast"})
        stream.width, stream.height = SIZE
        for number, photo in enumerate(sorted((data / "london/smiling_front").iterdir())[:people]):
            for step in range(30):
                matrix = cv2.getRotationMatrix2D((216, 216), 8 * np.sin(step / 4), 0.35 + step / 80)
                matrix[0, 2] += 20 + number % 2 * 250 + 2 * step
                image = cv2.warpAffine(formats.read_rgb(photo), matrix, SIZE, borderValue=[40 + number % 2 * 150] * 3)
                file.mux(stream.encode(av.VideoFrame.from_ndarray(image, "rgb24")))
        file.mux(stream.encode())
    return path


def videos(data: Path, work: Path, judge: FaceRes) -> None:
    for source in (portraits_clip(data, work / "portraits.mp4"), data / "measure/video/walk_ins.mp4"):
        video(source, work, judge)


def video(source: Path, work: Path, judge: FaceRes) -> None:
    seconds = common.ours(source, work / "video", "--seed", 1)
    matched, tracks, last, total = [], [], None, 0
    frames = zip(*(Video(path, Limits()).frames() for path in (source, work / "video" / source.name)), strict=True)
    for before, after in frames:
        total += 1
        face = next(iter(detector.detect(before, 0.5, turned=False)), None)
        if face and (last is None or overlaps(face.corners, last[None])[0][0] < 0.3):
            tracks.append([])
        last = face and face.corners
        if face and (found := landmarks.locate(before, face)):
            again = landmarks.locate(after, face)
            was, now = judge.read(before, found.points).embedding, judge.read(after, (again or found).points).embedding
            matched.append(np.linalg.norm(was - now) < MATCH)
            tracks[-1] += [now] * bool(again)
    within = [value for one in tracks if len(one) > 1 for value in pdist(one) < MATCH]
    actions = Counter[str]()
    for face in next(report.read(work / "video.jsonl")).faces:
        actions[face.action] += face.frames or 0
    rows = [
        ("frames a second", f"{total / seconds:.1f}"),
        ("faces in frames", ", ".join(f"{count} {action}" for action, count in actions.items())),
        ("frames that match the same frame untouched", f"{sum(matched)} of {len(matched)}"),
        ("pairs of frames in a track that match", f"{sum(within)} of {len(within)}"),
    ]
    common.table(source.name, ["", ""], rows)


def length(data: Path, work: Path, _: FaceRes) -> None:
    clips = {30 * people: portraits_clip(data, work / f"long-{people}.mp4", people) for people in (5, 50)}
    rows = [(f"{frames:,}", f"{common.peak(clip, work):.0f} MB") for frames, clip in clips.items()]
    common.table("Memory", ["Frames", "Largest process"], rows)


def consistent(data: Path, work: Path, judge: FaceRes) -> None:
    for name, path in run.pictures(data / "london").items():
        if int(path.stem) <= PEOPLE:
            (work / "people" / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, work / "people" / name)
    common.ours(work / "people", work / "consistent", "--seed", 1, "--consistent")
    pairs, rows = run.observe_pairs(work / "people", work / "consistent", {"": judge.read}, 2, lambda *_: None), []
    for label, profiles in (("front and three-quarter", False), ("with profiles", True)):
        names = [name for name in pairs if profiles or "profile" not in name]
        same = pdist([[int(Path(name).stem)] for name in names]) == 0
        before, after = (pdist([pairs[name][side].readings[""].embedding for name in names]) < MATCH for side in (0, 1))
        rows.append((label, f"{before[same].mean():.0%}", f"{after[same].mean():.0%}", f"{after[~same].mean():.0%}"))
    common.table("Pairs that match", ["", "One person, untouched", "One person", "Two people"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for positional in ("data", "work"):
        parser.add_argument(positional, type=Path)
    parser.add_argument("--faceres", type=Path, required=True)
    arguments = parser.parse_args()
    arguments.work.mkdir(parents=True, exist_ok=True)
    for part in (videos, length, consistent):
        part(arguments.data, arguments.work, FaceRes(arguments.faceres.resolve()))
