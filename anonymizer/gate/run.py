"""Checking files and folders."""

from collections.abc import Callable, Iterable
from functools import partial
from os import PathLike
from pathlib import Path

from anonymizer.errors import ExitCode
from anonymizer.files import listing
from anonymizer.gate import ignored
from anonymizer.gate.findings import Verdict
from anonymizer.gate.inspection import inspect, may_hold_picture
from anonymizer.gate.policy import Policy
from anonymizer.options import Limits

INSTALLED = (".venv", "venv", "node_modules", ".tox", "site-packages")


def verdicts_for(
    paths: listing.Paths, policy: Policy, limits: Limits, jobs: int | None, progress: Callable[[str, int, int], None]
) -> list[Verdict]:
    """A verdict for each file that may hold a picture, by path. With no such file, no library is loaded."""
    inputs = listing.as_paths(paths)
    folders = [path for path in inputs if path.is_dir()]
    left_out = [folder / ".git" for folder in folders if not (folder / ".git").is_symlink()]
    if policy.gitignore:
        left_out += [path for folder in folders for path in ignored.under(folder)]
    entries = listing.find(inputs, left_out, own=True)
    entries = [entry for entry in entries if not policy.excludes(entry.source, entry.name)]
    entries = [entry for entry in entries if entry.failed or may_hold_picture(Path(entry.source))]
    verdicts = [Verdict(entry.source, fault=entry.failed or entry.skipped) for entry in entries if not entry.wanted]
    if sources := list(dict.fromkeys(entry.source for entry in entries if entry.wanted)):
        from anonymizer.batch import capacity
        from anonymizer.parallel import pool

        progress("Checking", 0, len(sources))
        jobs = capacity.default_jobs(sources) if jobs is None else pool.job_count(jobs)
        work = partial(inspect, policy, limits, Path.cwd())
        done = pool.as_done(work, sources, jobs, lambda source: Verdict(source, fault=pool.DIED))
        for number, (_, verdict) in enumerate(done, 1):
            verdicts.append(verdict)
            progress("Checking", number, len(sources))
    return sorted(verdicts, key=lambda verdict: verdict.path)


def check(
    paths: listing.Paths,
    *,
    exclude: str | Iterable[str] = (),
    allow: str | PathLike[str] | None = None,
    threshold: float | None = None,
    min_face: int | None = None,
    gitignore: bool | None = None,
    plates: bool | None = None,
    jobs: int | None = None,
    limits: Limits | None = None,
) -> list[Verdict]:
    """Look for real faces in files and folders, and give a verdict for each file that may hold a picture, by path.

    The arguments are those of `anonymizer check`; what is None comes from the nearest `pyproject.toml`, as there.
    Everything may be published if every verdict has `passed`. A wrong call raises `UsageError`.
    """
    patterns = [exclude] if isinstance(exclude, str) else list(exclude)
    policy = Policy.load(patterns, None if allow is None else Path(allow), threshold, min_face, gitignore, plates)
    return verdicts_for(paths, policy, limits or Limits(), jobs, lambda *_: None)


def installed_folder(verdicts: list[Verdict]) -> str | None:
    """The name of a folder of installed packages that was walked, which is seldom meant."""
    return next((part for one in verdicts for part in Path(one.path).parts if part in INSTALLED), None)


def exit_code(verdicts: list[Verdict]) -> ExitCode:
    if any(verdict.findings for verdict in verdicts):
        return ExitCode.FACE_FOUND
    return ExitCode.SOME_FAILED if any(verdict.fault for verdict in verdicts) else ExitCode.OK
