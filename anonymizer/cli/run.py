"""`anonymizer run`."""

import re
from itertools import count
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from anonymizer.cli import console, flags
from anonymizer.cli.console import counted
from anonymizer.errors import ExitCode, UsageError
from anonymizer.options import (
    DEFAULT_MIN_FACE,
    DEFAULT_THRESHOLD,
    DEFAULT_VIDEO_QUALITY,
    Cover,
    Limits,
    Metadata,
    Method,
    VideoCodec,
)
from anonymizer.records import Action, FileResult, Status, Summary

# Beyond this many, skipped files are only counted; the report lists them all.
SKIPS_SHOWN = 20


def _summarise(summary: Summary, plates: bool) -> None:
    for result in summary.skipped[:SKIPS_SHOWN]:
        console.note(f"skipped: {result.input}: {result.reason}")
    if len(summary.skipped) > SKIPS_SHOWN:
        console.note(f"skipped: {len(summary.skipped) - SKIPS_SHOWN:,} more; --report lists them")
    for path in summary.pruned:
        console.note(f"removed: {path}: its input is gone")
    for path in summary.orphans:
        console.note(f"left over: {path}: its input is gone; --prune removes it")
    files = ", ".join(f"{summary.files[kind]:,} {kind}" for kind in Status if summary.files[kind])
    faces = ", ".join(f"{summary.faces[kind]:,} {kind}" for kind in Action if summary.faces[kind])
    console.result(counted(summary.files.total(), "file") + (files and f": {files}"))
    console.result(counted(summary.faces.total(), "face") + (faces and f": {faces}"))
    if plates:
        console.result(f"{counted(summary.plates, 'plate')} covered")
    if summary.up_to_date:
        console.result(f"Already up to date: {counted(summary.up_to_date, 'file')}; --force does them again.")
    if summary.gps_removed:
        console.result(f"GPS was removed from {counted(summary.gps_removed, 'file')}; --metadata mapping keeps it.")


def _shard(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    if not (numbers := re.fullmatch(r"(\d+)/(\d+)", text)):
        raise UsageError(f"--shard takes I/N, such as 2/8, not {text!r}")
    return int(numbers[1]), int(numbers[2])


def run(
    inputs: Annotated[list[Path], Argument(metavar="INPUT...", help="Files and folders, read recursively.")],
    output: flags.OutputFolder,
    jobs: flags.Jobs = None,
    seed: flags.Seed = None,
    report: Annotated[Path | None, Option(metavar="FILE", help="Write JSON Lines, one row a file.")] = None,
    method: Annotated[Method, Option(help="What takes a face's place.")] = Method.SYNTHESIZE,
    metadata: Annotated[Metadata, Option(help="`mapping` also keeps GPS, time and camera.")] = Metadata.MINIMAL,
    threshold: Annotated[float, Option(metavar="X", help="The least score of a face, 0 to 1.")] = DEFAULT_THRESHOLD,
    min_face: Annotated[int, Option(metavar="PX", help="Leave smaller faces as they are.")] = DEFAULT_MIN_FACE,
    model: flags.Model = None,
    verify: Annotated[bool, Option(help="Check each new face with the recogniser.")] = True,
    force: Annotated[bool, Option("--force", help="Do every file again, and overwrite what is in the way.")] = False,
    regions: Annotated[
        list[Path] | None, Option(metavar="FILE", help="Boxes to replace, obscure or keep. Repeatable.")
    ] = None,
    keep: Annotated[list[Path] | None, Option(metavar="PHOTO", help="Leave this person as is. Repeatable.")] = None,
    panorama: Annotated[bool, Option("--panorama", help="Take every picture for a 360-degree panorama.")] = False,
    consistent: Annotated[bool, Option("--consistent", help="Give a person the same new face in every photo.")] = False,
    audio: Annotated[bool, Option("--audio", help="Keep a video's sound. Voices identify people.")] = False,
    video_codec: Annotated[VideoCodec, Option(help="`auto` keeps HEVC and VP9, and is else H.264.")] = VideoCodec.AUTO,
    video_quality: Annotated[
        int, Option(metavar="N", help="From 1, the smallest file, to 100.")
    ] = DEFAULT_VIDEO_QUALITY,
    plates: Annotated[bool, Option("--plates", help="Also cover number plates.")] = False,
    cover: Annotated[Cover, Option(help="Hide whole heads or people, by --method, with no new face.")] = Cover.FACE,
    documents: Annotated[
        bool, Option("--documents", help="Also do pictures in notebooks, Office files and data URIs.")
    ] = False,
    prune: Annotated[bool, Option("--prune", help="Remove outputs of ours whose input is gone.")] = False,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    shard: Annotated[str | None, Option(metavar="I/N", help="Do only the I-th of N parts of the batch.")] = None,
    max_megapixels: flags.MaxMegapixels = Limits.megapixels,
    max_frames: flags.MaxFrames = Limits.frames,
    max_metadata: flags.MaxMetadata = Limits.metadata_mb,
) -> None:
    """Replace every face. DIR mirrors the inputs."""
    from anonymizer.batch.run import run_batch

    with console.progress() as show:
        done = count(1)

        def advance(result: FileResult, total: int) -> None:
            if result.status is Status.FAILED:
                console.note(f"failed: {result.input}: {result.reason}")
            show("Anonymizing", next(done), total)

        summary = run_batch(
            inputs,
            output,
            jobs=jobs,
            seed=seed,
            report=report,
            method=method,
            metadata=metadata,
            threshold=threshold,
            min_face=min_face,
            model=model,
            verify=verify,
            force=force,
            regions=regions,
            keep=keep or (),
            panorama=panorama,
            consistent=consistent,
            audio=audio,
            video_codec=video_codec,
            video_quality=video_quality,
            plates=plates,
            cover=cover,
            documents=documents,
            prune=prune,
            scheduler=scheduler,
            shard=_shard(shard),
            limits=Limits(megapixels=max_megapixels, frames=max_frames, metadata_mb=max_metadata),
            progress=advance,
            steps=show.part,
        )
    _summarise(summary, plates)
    if summary.failed:
        raise Exit(ExitCode.SOME_FAILED)
