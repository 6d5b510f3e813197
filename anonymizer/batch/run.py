"""A batch: check the call, share out the files, give finished outputs their names, and report."""

import hashlib
import secrets
from collections.abc import Callable, Iterable
from contextlib import closing, nullcontext, suppress
from dataclasses import replace
from functools import partial
from itertools import chain
from os import PathLike
from pathlib import Path

from anonymizer import __version__
from anonymizer.batch import capacity, discovery, orphans, region_files, selection, worker
from anonymizer.batch.job import Job, Task
from anonymizer.batch.ledger import Ledger
from anonymizer.batch.progress import watched
from anonymizer.errors import AnonymizerError, UsageError
from anonymizer.files import listing, staging
from anonymizer.files import report as reports
from anonymizer.files.listing import Entry, Paths, real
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
from anonymizer.records import FileResult, Region, Status, Summary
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


def _put_in_place(outcome: worker.Outcome, output: Path, ledger: Ledger) -> FileResult:
    """Name a staged output. It is in the ledger first, so that a kill leaves no file of ours unknown."""
    entry, note, staged, outdated, planned = outcome
    source, target = Path(entry.source), output / entry.name
    if planned:
        return FileResult(source, target, Status.PLANNED, reason=planned)
    if note and staged:
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            ledger.add(note)
            staged.replace(target)
        except OSError as error:
            staged.unlink(missing_ok=True)
            return FileResult(source, None, Status.FAILED, reason=f"its output cannot be written: {error.strerror}")
    if note is None:
        status = Status.SKIPPED if entry.skipped and not outdated else Status.FAILED
        reason = entry.skipped or entry.failed
        if outdated:
            with suppress(OSError):
                target.unlink()
                reason = f"{reason}. It has changed, so its earlier output {target} was removed"
        return FileResult(source, None, status, reason=reason)
    return replace(note.result(source, target), up_to_date=not staged)


def _handle_orphans(found: Iterable[Path], output: Path, summary: Summary, *, prune: bool) -> None:
    for path in sorted(found):
        if prune:
            with suppress(OSError):
                orphans.remove(path, output)
        (summary.orphans if path.exists() else summary.pruned).append(path)


def _read_regions(files: Paths | None, report: Path | None) -> list[list[region_files.Row]]:
    """The rows of each file."""
    paths = [] if files is None else [Path(files)] if isinstance(files, str | PathLike) else list(map(Path, files))
    if report and real(report) in map(real, paths):
        raise UsageError(f"{report}: the report would overwrite the regions that this run reads")
    return list(map(region_files.read, paths))


def _regions_by_name(files: list[list[region_files.Row]], entries: list[Entry]) -> Callable[[str], tuple[Region, ...]]:
    """A function that gives all files' regions for an output's name, each once."""
    assigned = [region_files.assign(rows, entries) for rows in files if rows]

    def regions_of(name: str) -> tuple[Region, ...]:
        keys = (name, region_files.EVERY_FILE)
        return tuple(dict.fromkeys(region for one in assigned for key in keys for region in one.get(key, ())))

    return regions_of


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
) -> Summary:
    """Replace every face in the files and folders `inputs`, and write the pictures to the folder `output`.

    The arguments are those of `anonymizer run`. `progress` gets each file's result, and how many files there are.
    `steps` is for progress bars: it gets None, the files done and all files, from the start; and from another
    thread a video's path, its frames done and all its frames.
    A wrong call raises `UsageError` before any work. A bad file fails alone, and is listed in the summary.
    """
    settings, level = Settings.of(method, threshold, min_face, model, verify, plates, cover), choose(Metadata, metadata)
    video = VideoOptions(choose(VideoCodec, video_codec), video_quality)
    if seed is not None and seed < 0:
        raise UsageError(f"the seed cannot be negative: {seed}")
    paths, folder = listing.as_paths(inputs), Path(output)
    jobs = None if jobs is None else pool.job_count(jobs)
    report_path = None if report is None else Path(report)
    if not paths and files_from is None:
        raise UsageError("no input was given")
    if real(folder) in map(real, paths):
        raise UsageError(f"{folder}: the output is an input too, and originals are never overwritten")
    if report_path:
        reports.check_place(report_path)
    region_rows = _read_regions(regions, report_path)
    consenting = tuple(map(_consenting, listing.as_paths(keep)))
    recipe = _recipe(settings, level, seed, panorama, consenting, audio, video, consistent)
    copied, excluded = selection.Patterns(copy, "--copy"), selection.Patterns(exclude, "--exclude")
    listed = selection.listed(paths, files_from, [folder, *filter(None, [report_path])], excluded, video.codec)
    discovery.check_targets(listed, folder)
    regions_of = _regions_by_name(region_rows, listed)
    entries = [entry for entry in listed if entry.skipped != selection.EXCLUDED]
    if consistent and shard and seed is None:
        raise UsageError("--consistent with --shard needs --seed, so that all shards agree on the new faces")
    everyone = entries
    if shard:
        entries = discovery.shard(entries, *shard)

    summary = Summary()
    if steps:
        steps(None, 0, len(entries))
    with (
        cluster.connected(scheduler) if scheduler else nullcontext(),
        nullcontext(folder) if dry_run else staging.folder_in(folder) as scratch,
        reports.writer(None if dry_run else report_path) as write_row,
        watched(scratch, None if dry_run else steps),
    ):
        ledger = Ledger(folder, "-{}-of-{}".format(*shard) if shard else "")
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
            guarded=any(real(folder).is_relative_to(real(path)) for path in paths),
        )
        people = {}
        if consistent and settings.synthesizes and not dry_run:
            from anonymizer.batch.consistent import find_people

            people = find_people(everyone, settings, job.limits, job.seed, jobs, scheduler)
        unopened = (worker.Outcome(entry) for entry in entries if not entry.wanted)
        # Large files first, so that no worker is left alone with one at the end.
        tasks = (
            Task(
                entry,
                ledger.get(entry.name),
                regions_of(entry.name),
                people.get(entry.name, ()),
                copied.match(entry),
            )
            for entry in sorted(entries, key=lambda entry: -capacity.file_size(entry.source))
            if entry.wanted
        )
        with closing(
            pool.as_done(
                partial(worker.process, job),
                tasks,
                min(jobs, len(sources) or 1),
                partial(worker.crashed, pool.DIED),
                scheduler,
            )
        ) as done:
            for outcome in chain(unopened, (outcome for _, outcome in done)):
                result = _put_in_place(outcome, folder, ledger)
                result = replace(result, given_regions=() if outcome.entry.skipped else regions_of(outcome.entry.name))
                summary.add(result)
                write_row(result)
                if progress:
                    progress(result, len(entries))
                if steps:
                    steps(None, summary.files.total(), len(entries))
        _handle_orphans(orphans.find(paths, listed, ledger, folder), folder, summary, prune=prune and not dry_run)
        with suppress(OSError):  # an untidy ledger serves as well
            if not dry_run and staging.alone(scratch):
                ledger.tidy(scratch / "ledger")
    return summary
