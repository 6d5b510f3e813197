"""What the benchmarks share: running both tools as whole processes, and printing tables."""

import argparse
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from anonymizer.parallel import pool

JOBS = pool.job_count(None)


def parser(description: str | None, *parts: Callable) -> argparse.ArgumentParser:
    """Takes DATA, WORK and --only, which becomes the list of the `parts` to run."""
    by_name, made = {part.__name__: part for part in parts}, argparse.ArgumentParser(description=description)
    made.add_argument("data", type=Path)
    made.add_argument("work", type=Path)
    made.add_argument("--only", nargs="+", type=by_name.get, choices=parts, default=parts, metavar="|".join(by_name))
    return made


def timed(command: Sequence[object]) -> float:
    """The seconds that a command takes."""
    start, quiet = time.perf_counter(), os.environ | {"ORT_DISABLE_TELEMETRY": "1"}
    subprocess.run([str(word) for word in command], check=True, capture_output=True, env=quiet)
    return time.perf_counter() - start


def ours(source: Path, output: Path, *flags: object) -> float:
    """`anonymizer run` into a fresh folder, with its report beside it."""
    shutil.rmtree(output, ignore_errors=True)
    report = output.with_suffix(".jsonl")
    return timed([sys.executable, "-m", "anonymizer", "run", source, *flags, "-o", output, "--report", report])


def time_and_memory(source: Path, work: Path) -> tuple[float, float]:
    """A run's seconds, and the most megabytes of all its processes together. Shared memory counts once. For Linux."""
    shutil.rmtree(work / "out", ignore_errors=True)
    start, most = time.perf_counter(), 0
    run = psutil.Popen([sys.executable, "-m", "anonymizer", "run", source, "-o", work / "out", "--quiet"])
    resident = 0
    while run.poll() is None:
        with suppress(psutil.Error):
            processes = [run, *run.children(recursive=True)]
            now = sum(one.memory_info().rss for one in processes)
            if now > 1.04 * resident:  # asking for each one's share is slow, and would take from the run
                resident, most = now, max(most, sum(one.memory_full_info().pss for one in processes))
        time.sleep(0.1)
    if run.returncode:
        raise subprocess.CalledProcessError(run.returncode, run.args)
    return time.perf_counter() - start, most / 1e6


def deface(program: Path, source: Path, output: Path) -> float:
    """deface's defaults on ONNX Runtime. It writes beside its inputs, so it gets a copy of them."""
    shutil.rmtree(output, ignore_errors=True)
    output.mkdir(parents=True)
    copies = [Path(shutil.copyfile(path, output / path.name)) for path in sorted(source.iterdir())]
    seconds = timed([program, "--backend", "onnxrt", *copies])
    for path in copies:
        path.with_stem(f"{path.stem}_anonymized").replace(path)
    return seconds


def share(values: Sequence[object] | np.ndarray) -> str:
    return f"{np.mean(values):.1%}"


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    lines = [header, ["---"] * len(header), *rows]
    print(f"\n{title}\n", *("| " + " | ".join(map(str, line)) + " |" for line in lines), sep="\n", flush=True)
