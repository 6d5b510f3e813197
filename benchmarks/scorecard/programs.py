"""The two programs that are compared, each run as a whole process."""

import hashlib
import os
import pickle
import shutil
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import psutil

from anonymizer.files import report
from anonymizer.records import Face

Result = TypeVar("Result")

CHECKOUT = Path(__file__).parents[2]
# The files of a checkout that decide its outputs.
PRODUCT_FILES = ("anonymizer/**/*.py", "models/default/*", "models/networks/*")


def cached(path: Path, make: Callable[[], Result]) -> Result:
    if not path.exists():
        made = make()
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(pickle.dumps(made))
    return pickle.loads(path.read_bytes())


@dataclass(frozen=True)
class Program:
    """Its outputs, and what is read from them, are cached in `folder`. Each version of a program has its own."""

    command: tuple[str, ...]
    folder: Path
    seed: int
    jobs: int

    @classmethod
    def checkout(cls, work: Path, seed: int, jobs: int) -> "Program":
        """Its folder is named by a digest of its code and its models."""
        digest = hashlib.sha256(str(seed).encode())
        for path in sorted(path for pattern in PRODUCT_FILES for path in CHECKOUT.glob(pattern) if path.is_file()):
            digest.update(path.read_bytes())
        return cls((sys.executable, "-m", "anonymizer"), work / f"checkout-{digest.hexdigest()[:12]}", seed, jobs)

    @classmethod
    def release(cls, path: Path, work: Path, seed: int, jobs: int) -> "Program":
        """Its folder is named by its place and the time of its installation."""
        name = hashlib.sha256(f"{path} {path.stat().st_mtime_ns} {seed}".encode()).hexdigest()[:12]
        return cls((str(path),), work / f"release-{name}", seed, jobs)

    def call(self, *arguments: object, exits: tuple[int, ...] = (0,)) -> str:
        # A search path would make the release run this checkout's code.
        variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        done = subprocess.run([*self.command, *map(str, arguments)], capture_output=True, text=True, env=variables)
        if done.returncode not in exits:
            sys.exit(f"{self.command[0]} failed:\n{done.stderr}")
        return done.stdout

    def _run(self, source: Path, output: Path, seed: int) -> None:
        shutil.rmtree(output, ignore_errors=True)
        flags = ("--seed", seed, "--jobs", self.jobs, "--report", output.with_suffix(".jsonl"))
        self.call("run", source, "-o", output, *flags)

    def output_of(self, source: Path, seed_offset: int = 0) -> Path:
        """The anonymized copy of the folder `source`. The program runs only if that copy is not cached."""
        output = self.folder / f"{source.parent.name}-{source.name}-{seed_offset}"
        if not (finished := output.with_suffix(".finished")).exists():
            self._run(source, output, self.seed + seed_offset)
            finished.touch()
        return output

    def processor_time(self, source: Path) -> float:
        """The seconds that all cores are busy during a run. Workers outlive their parent's own account."""
        before = psutil.cpu_times()
        self._run(source, self.folder / "timed", self.seed)
        after = psutil.cpu_times()
        return after.user + after.system - before.user - before.system


def faces_of(output: Path) -> dict[str, tuple[Face, ...]]:
    """The report of `Program.output_of`, by file name."""
    return {row.input.name: row.faces for row in report.read(output.with_suffix(".jsonl"))}
