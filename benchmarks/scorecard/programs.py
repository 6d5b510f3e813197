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


def cached(path: Path, make: Callable[[], Result]) -> Result:
    if not path.exists():
        made = make()
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(pickle.dumps(made))
    return pickle.loads(path.read_bytes())


@dataclass(frozen=True)
class Program:
    command: tuple[str, ...]
    folder: Path  # for its outputs
    seed: int
    is_release: bool  # a release does not change, so its rows are kept

    @classmethod
    def checkout(cls, work: Path, seed: int) -> "Program":
        return cls((sys.executable, "-m", "anonymizer"), work / "checkout", seed, False)

    @classmethod
    def release(cls, path: Path, work: Path, seed: int) -> "Program":
        """Its folder is named by its place and the time of its installation."""
        name = hashlib.sha256(f"{path} {path.stat().st_mtime_ns} {seed}".encode()).hexdigest()[:12]
        return cls((str(path),), work / f"release-{name}", seed, True)

    def call(self, *arguments: object, exits: tuple[int, ...] = (0,)) -> str:
        # A search path would make the release run this checkout's code.
        variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        done = subprocess.run([*self.command, *map(str, arguments)], capture_output=True, text=True, env=variables)
        if done.returncode not in exits:
            sys.exit(f"{self.command[0]} failed:\n{done.stderr}")
        return done.stdout

    def output_of(self, source: Path, seed_offset: int = 0) -> Path:
        return self.folder / f"{source.name}-{seed_offset}"

    def run(self, source: Path, *flags: object, seed_offset: int = 0) -> Path:
        """Anonymize the folder `source` into a fresh one."""
        output = self.output_of(source, seed_offset)
        shutil.rmtree(output, ignore_errors=True)
        flags += ("--seed", self.seed + seed_offset, "--report", output.with_suffix(".jsonl"))
        self.call("run", source, "-o", output, *flags)
        return output

    def processor_time(self, source: Path) -> float:
        """The seconds that all cores are busy during a run. Workers outlive their parent's own account."""
        before = psutil.cpu_times()
        self.run(source)
        after = psutil.cpu_times()
        return after.user + after.system - before.user - before.system


def faces_of(output: Path) -> dict[str, tuple[Face, ...]]:
    """The report of `Program.run`, by file name."""
    return {row.input.name: row.faces for row in report.read(output.with_suffix(".jsonl"))}
