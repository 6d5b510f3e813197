"""A batch: check the call, share out the files, give finished outputs their names, and report."""

import hashlib
import secrets
from collections.abc import Callable, Generator, Iterable
from contextlib import closing, nullcontext, suppress
from dataclasses import replace
from functools import partial
from itertools import chain
from os import PathLike
from pathlib import Path

from anonymizer import __version__
from anonymizer.batch import coco, transfer, worker
from anonymizer.batch.inputs import discovery, region_files, selection
from anonymizer.batch.inputs.regions import Given
from anonymizer.batch.job import Job, Outcome, Task
from anonymizer.batch.outcomes import Tally
from anonymizer.batch.progress import watched
from anonymizer.batch.state import orphans
from anonymizer.batch.state.ledger import Ledger
from anonymizer.batch.state.regions import Memory
from anonymizer.errors import AnonymizerError, UsageError
from anonymizer.files import capacity, ignored, listing, places, staging
from anonymizer.files import report as reports
from anonymizer.files.listing import Entry, Paths
from anonymizer.files.places import Place
from anonymizer.files.urls import Url
from anonymizer.options import (
    DEFAULT_MIN_FACE,
    DEFAULT_THRESHOLD,
    DEFAULT_VIDEO_QUALITY,
    Cover,
    Limits,
    Metadata,
    Method,
    Settings,
    VideoCodec,
    VideoOptions,
    choose,
)
from anonymizer.parallel import cluster, pool
from anonymizer.records import FileResult, Summary
from anonymizer.resources import DEFAULT_MODEL


def _recipe(settings: Settings, *others: object) -> bytes:
    """A digest of what decides the outputs. A model counts by its manifest, which holds its arrays' digest."""
    if settings.model:
        from anonymizer.synthesis.model import store

        store.load(settings.model)
    manifest = ((settings.model or DEFAULT_MODEL) / "manifest.json").read_bytes()
    return hashlib.sha256(repr((__version__, replace(settings, model=None), manifest, others)).encode()).digest()


def _consenting(photo: Path) -> tuple[float, ...]:
    from anonymizer.media import formats
    from anonymizer.pipeline import consent

    try:
        return tuple(consent.embed_portrait(formats.read_rgb(photo)).tolist())
    except AnonymizerError as error:
        raise UsageError(f"{photo}: {error}") from None


def _read_regions(files: Paths | None, written: list[Place]) -> list[list[region_files.Row]]:
    """The rows of each file."""
    paths = [] if files is None else [Path(files)] if isinstance(files, str | PathLike) else list(map(Path, files))
    for target in written:
        if places.identity(target) in map(places.identity, paths):
            raise UsageError(f"{target}: the report would overwrite the regions that this run reads")
    return list(map(region_files.read, paths))


def _check_call(inputs: list[Place], output: Place, written: list[Place], *, listed: bool) -> None:
    if not inputs and not listed:
        raise UsageError("no input was given")
    if places.identity(output) in map(places.identity, inputs):
        raise UsageError(f"{output}: the output is an input too, and originals are never overwritten")
    if len(set(map(places.identity, written))) < len(written):
        raise UsageError(f"{written[0]}: the report and the boxes each need a file of their own")
    for one in written:
        reports.check_place(one)


def _ignored(inputs: list[Place]) -> list[Path]:
    return [path for one in inputs if isinstance(one, Path) and one.is_dir() for path in ignored.under(one)]


def _size(entry: Entry) -> int:
    return capacity.file_size(entry.source) if entry.size is None else entry.size


def _outcomes(
    tally: Tally, tasks: Iterable[Task], jobs: int, scheduler: str | None, *, remote: bool
) -> Generator[Outcome, None, None]:
    """Each task's outcome, with its output in place. With a store, threads download and upload while workers work."""
    job, ahead = tally.job, (jobs + 1) * (remote and not scheduler)
    if not scheduler:
        tasks = places.overlapped(partial(transfer.fetch, job), tasks, ahead)
    work = partial(transfer.on_cluster if scheduler else transfer.process, job)
    with closing(pool.as_done(work, tasks, jobs, partial(worker.crashed, pool.DIED), scheduler)) as done:
        outcomes = (tally.remember(outcome) for _, outcome in done)
        yield from places.overlapped(partial(transfer.deliver, job), outcomes, ahead)


def run_batch(
    inputs: Paths,
    output: str | PathLike[str],
    *,
    jobs: int | None = None,
    seed: int | None = None,
    report: str | PathLike[str] | None = None,
    method: str = Method.SYNTHESIZE,
    metadata: str = Metadata.MINIMAL,
    threshold: float = DEFAULT_THRESHOLD,
    min_face: int = DEFAULT_MIN_FACE,
    model: str | PathLike[str] | None = None,
    verify: bool = True,
    force: bool = False,
    regions: Paths | None = None,
    keep: Paths = (),
    panorama: bool = False,
    consistent: bool = False,
    audio: bool = False,
    video_codec: str = VideoCodec.AUTO,
    video_quality: int = DEFAULT_VIDEO_QUALITY,
    plates: bool = False,
    cover: str = Cover.FACE,
    documents: bool = False,
    prune: bool = False,
    files_from: str | PathLike[str] | None = None,
    exclude: str | Iterable[str] = (),
    copy: str | Iterable[str] = (),
    dry_run: bool = False,
    scheduler: str | None = None,
    shard: tuple[int, int] | None = None,
    limits: Limits | None = None,
    progress: Callable[[FileResult, int], object] | None = None,
    steps: Callable[[str | None, int, int], object] | None = None,
    forget_regions: bool = False,
    boxes: str | PathLike[str] | None = None,
    gitignore: bool = False,
) -> Summary:
    """Replace every face in the files and folders `inputs`, and write the pictures to the folder `output`.

    Both may be URLs, given as strings.
    The arguments are those of `anonymizer run`. `progress` gets each file's result, and how many files there are.
    `steps` is for progress bars: it gets None, the files done and all files, from the start; and from another
    thread a video's path, its frames done and all its frames.
    A wrong call raises `UsageError` before any work. A bad file fails alone, and is listed in the summary.
    """
    settings, level = Settings.of(method, threshold, min_face, model, verify, plates, cover), choose(Metadata, metadata)
    video = VideoOptions(choose(VideoCodec, video_codec), video_quality)
    if seed is not None and seed < 0:
        raise UsageError(f"the seed cannot be negative: {seed}")
    paths, folder = listing.as_places(inputs), places.place(output)
    jobs = None if jobs is None else pool.job_count(jobs)
    report_path, boxes_path = (None if one is None else places.place(one) for one in (report, boxes))
    written = [one for one in (report_path, boxes_path) if one]
    _check_call(paths, folder, written, listed=files_from is not None)
    if consistent and shard and seed is None:
        raise UsageError("--consistent with --shard needs --seed, so that all shards agree on the new faces")
    region_rows = _read_regions(regions, written)
    consenting = tuple(map(_consenting, listing.as_paths(keep)))
    recipe = _recipe(settings, level, seed, panorama, consenting, audio, video, consistent)
    copied, excluded = selection.Patterns(copy, "--copy"), selection.Patterns(exclude, "--exclude")

    part = "-{}-of-{}".format(*shard) if shard else ""
    ledger = Ledger(folder.absolute(), part)
    memory = Memory(folder.absolute(), ledger, part, forgets=forget_regions)
    without = [folder, *written, *(_ignored(paths) if gitignore else ())]
    name_output = partial(
        discovery.with_output_name,
        codec=video.codec,
        ledger=ledger,
        any_kind=lambda one: documents or copied.match(one),
    )
    listed = selection.listed(paths, files_from, without, excluded, name_output)
    discovery.check_targets(listed, folder)
    given = Given(region_rows, listed, ledger, memory)
    everyone = [entry for entry in listed if entry.skipped != selection.EXCLUDED]
    entries = discovery.shard(everyone, *shard) if shard else everyone
    stored = folder.files() if isinstance(folder, Url) else {}
    origins = orphans.Origins(listed, ledger, folder, stored)
    remote = any(map(places.is_remote, (*paths, folder)))

    if steps:
        steps(None, 0, len(entries))
    with (
        cluster.connected(scheduler) if scheduler else nullcontext(),
        staging.nowhere() if dry_run else staging.folder_in(folder) as scratch,
        reports.writer(None if dry_run else report_path) as write_row,
        coco.writer(None if dry_run else boxes_path) as write_boxes,
        watched(scratch, None if dry_run else steps),
    ):
        sources = [entry.source for entry in entries if entry.wanted]
        jobs = jobs or capacity.default_jobs(sources)
        job = Job(
            settings,
            level,
            limits or Limits(),
            secrets.randbits(128) if seed is None else seed,
            recipe,
            Path.cwd(),
            folder.absolute(),
            ledger.journal,
            scratch.absolute(),
            force,
            panorama,
            consenting,
            threads=1 if scheduler else max(1, jobs // max(len(sources), 1)),
            video_threads=1 if scheduler else max(1, jobs // max(capacity.video_count(sources), 1)),
            video=video,
            audio=audio,
            consistent=consistent,
            documents=documents,
            dry_run=dry_run,
            guarded=any(places.is_within(folder, path) for path in paths),
            excluded=excluded.lines,
        )
        tally, people = Tally(job, folder, ledger, memory, given), {}
        if not dry_run:
            memory.take_over(scratch)
        if consistent and settings.synthesizes and not dry_run:
            from anonymizer.batch.consistent import find_people

            people = find_people(everyone, settings, job.limits, job.seed, jobs, scheduler)

        def task_of(entry: Entry) -> Task:
            earlier, candidates = ledger.get(entry.name), given.candidates(entry, _size(entry))
            others = copied.match(entry), origins.is_foreign(entry, earlier), stored.get(entry.name)
            return Task(entry, earlier, candidates, people.get(entry.name, ()), *others)

        unopened = (Outcome(entry) for entry in entries if not entry.wanted)
        # Large files first, so that no worker is left alone with one at the end.
        tasks = (task_of(entry) for entry in sorted(entries, key=_size, reverse=True) if entry.wanted)
        with closing(_outcomes(tally, tasks, min(jobs, len(sources) or 1), scheduler, remote=remote)) as done:
            for outcome in chain(unopened, done):
                write_row(result := tally.add(outcome))
                if outcome.note and boxes_path and not dry_run:
                    write_boxes(outcome.note.name, outcome.note.boxes(folder))
                if progress:
                    progress(result, len(entries))
                if steps:
                    steps(None, tally.summary.files.total(), len(entries))
        tally.finish_regions(listed, whole=not shard)
        tally.finish_orphans(list(origins.orphans(paths, tally.seen)), prune=prune and not dry_run)
        with suppress(OSError):  # an untidy ledger serves as well
            if not dry_run and (isinstance(folder, Url) or staging.alone(scratch)):
                ledger.tidy(scratch)
    return tally.summary
