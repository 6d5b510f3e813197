"""`anonymizer run`."""

import re
import sys
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from anonymizer.cli import console, flags, help, summary
from anonymizer.errors import ExitCode, PictureError, UsageError
from anonymizer.files import places
from anonymizer.media import formats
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
from anonymizer.records import FileResult, Status, Summary

STREAM = "-"
HELP: dict[str, Any] = {
    "cls": help.grouped(
        {
            "Inputs": "inputs files_from exclude gitignore copy documents",
            "Outputs": "output output_file report boxes metadata force prune dry_run quiet",
            "What is covered": "cover plates regions forget_regions keep panorama threshold min_face",
            "How": "method seed consistent model verify",
            "Video": "audio video_codec video_quality",
            "Speed and limits": "jobs scheduler shard max_megapixels max_frames max_metadata",
        }
    ),
    "epilog": help.closing(
        "anonymizer run photos -o out",
        "anonymizer run me.jpg -O someone.jpg",
        "cat me.jpg | anonymizer run - -O - > someone.jpg",
        "anonymizer run street -o out --plates --metadata mapping",
        "anonymizer run dataset -o out --copy '*.txt' --exclude raw/ --dry-run",
        "git ls-files '*.jpg' | anonymizer run --files-from - -o out",
    ),
}


def _to_file(inputs: list[str], target: str, options: dict[str, Any]) -> None:
    from anonymizer.batch.single_file import run_file

    if len(inputs) != 1:
        raise UsageError(f"-O takes one input, not {len(inputs)}; -o DIR takes any number")
    if target == STREAM and sys.stdout.isatty():
        raise UsageError("-O - would write a picture to the terminal; send it to a file or a pipe")
    console.MANNER.stdout_taken = target == STREAM
    with console.progress() as show:
        result = run_file(
            sys.stdin.buffer if inputs[0] == STREAM else inputs[0],
            sys.stdout.buffer if target == STREAM else target,
            steps=show.batch,
            **options,
        )
    if not result.output:
        raise PictureError(f"{'standard input' if inputs[0] == STREAM else result.input}: {result.reason}")
    if options["dry_run"]:
        summary.planned(result)
    elif target != STREAM:
        done = Summary()
        done.add(result)
        summary.finished(done, places.place(target), options, one_file=True)


def _to_folder(inputs: list[str], output: str, options: dict[str, Any]) -> None:
    from anonymizer.batch.run import run_batch
    from anonymizer.review import commands

    folder = places.place(output)
    if STREAM in inputs and not Path(STREAM).exists():
        raise UsageError("a picture from standard input needs -O FILE; --files-from - reads a list of files from there")
    endings = (formats.PICTURE_ENDINGS, formats.VIDEO_ENDINGS)
    if (output == STREAM or any(one.fullmatch(folder.suffix) for one in endings)) and not folder.is_dir():
        console.note(f"warning: -o names a folder, so {folder} will be one. For one file, use -O {folder}")
    done, total = 0, None

    def advance(result: FileResult, _: int) -> None:
        if result.status is Status.FAILED:
            console.note(f"failed: {result.input}: {result.reason}")
        summary.planned(result)

    def step(video: str | None, so_far: int, steps: int) -> None:
        nonlocal done, total
        if video is None:
            done, total = so_far, steps
        show.batch(video, so_far, steps)

    try:
        with nullcontext(console.Bars()) if options["dry_run"] else console.progress() as show:
            results = run_batch(inputs, output, progress=advance, steps=step, **options)
    except KeyboardInterrupt:
        if not options["dry_run"]:
            summary.interrupted(done, total, folder, force=options["force"])
        raise
    if options["dry_run"]:
        summary.dry_run(results, prune=options["prune"])
    else:
        commands.note(inputs, output, options)
        summary.finished(results, folder, options)
    if results.failed:
        raise Exit(ExitCode.SOME_FAILED)


def _shard(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    if not (numbers := re.fullmatch(r"(\d+)/(\d+)", text)):
        raise UsageError(f"--shard takes I/N, such as 2/8, not {text!r}")
    return int(numbers[1]), int(numbers[2])


def run(
    inputs: Annotated[
        list[str] | None, Argument(metavar="INPUT...", help="Files, folders and URLs, read recursively.")
    ] = None,
    output: Annotated[
        str | None, Option("--output", "-o", metavar="DIR", help="The folder or URL. It mirrors the inputs.")
    ] = None,
    output_file: Annotated[
        str | None, Option("--output-file", "-O", metavar="FILE", help="One input to one file. `-` is a pipe.")
    ] = None,
    files_from: Annotated[str | None, Option(metavar="FILE", help="More inputs, one a line. `-` is a pipe.")] = None,
    exclude: Annotated[list[str] | None, Option(metavar="PATTERN", help="As in .gitignore, or a bag's topic.")] = None,
    copy: Annotated[
        list[str] | None, Option(metavar="PATTERN", help="Carry over files that hold no picture. Repeatable.")
    ] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Say what would be done, and write nothing.")] = False,
    jobs: flags.Jobs = None,
    seed: flags.Seed = None,
    report: Annotated[str | None, Option(metavar="FILE", help="Write JSON Lines, one row a file.")] = None,
    boxes: Annotated[str | None, Option(metavar="FILE", help="Write all boxes, frame by frame, as COCO JSON.")] = None,
    gitignore: Annotated[bool, Option("--gitignore", help="Pass over what Git ignores.")] = False,
    forget_regions: Annotated[
        bool, Option("--forget-regions", help="Drop the covers that the output folder remembers.")
    ] = False,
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
    quiet: flags.Quiet = False,
) -> None:
    """Replace every face in pictures and videos."""
    options = {
        "jobs": jobs,
        "seed": seed,
        "report": report,
        "boxes": boxes,
        "gitignore": gitignore,
        "forget_regions": forget_regions,
        "method": method,
        "metadata": metadata,
        "threshold": threshold,
        "min_face": min_face,
        "model": model,
        "verify": verify,
        "force": force,
        "regions": regions,
        "keep": keep or (),
        "panorama": panorama,
        "consistent": consistent,
        "audio": audio,
        "video_codec": video_codec,
        "video_quality": video_quality,
        "plates": plates,
        "cover": cover,
        "documents": documents,
        "prune": prune,
        "files_from": files_from,
        "exclude": exclude or (),
        "copy": copy or (),
        "dry_run": dry_run,
        "scheduler": scheduler,
        "shard": _shard(shard),
        "limits": Limits(megapixels=max_megapixels, frames=max_frames, metadata_mb=max_metadata),
    }
    if output and not output_file:
        _to_folder(inputs or [], output, options)
    elif output_file and not output:
        _to_file(inputs or [], output_file, options)
    else:
        raise UsageError("say where to write, with one of -o DIR and -O FILE")
