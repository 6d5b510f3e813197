"""The gate on a large checkout, and a batch in a slow bucket beside one on disk. docs/speed.md has the results.

usage: python -m benchmarks.places DATA WORK [--only checkout bucket]      (needs the extra `test`)
"""

import os
import shutil
import subprocess
import sys
import sysconfig
import time
from itertools import cycle, islice
from pathlib import Path

import numpy as np

from benchmarks import common, speed
from tests.files.bucket import serving

SOURCES = 20_000
# Each kind of weights takes this many files of 100 MB.
WEIGHTS = {"float32": 4, "float16": 3, "int8": 3}
PHOTOS = 24
DELAY = 0.05


def checkout(_: Path, work: Path) -> None:
    """Python's own sources, without its tests, which have pictures in them."""
    library, folder = Path(sysconfig.get_path("stdlib")), work / "checkout"
    sources = [path for path in sorted(library.rglob("*.py")) if not {"test", "site-packages"} & set(path.parts)]
    for number, source in enumerate(islice(cycle(sources), SOURCES)):
        (target := folder / str(number % 200) / f"{number}.py").parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, target)
    rng = np.random.default_rng(0)
    for kind, count in WEIGHTS.items():
        for number in range(count):
            values = rng.standard_normal(10**8 // np.dtype(kind).itemsize, np.float32)
            (values * (20 if kind == "int8" else 0.02)).astype(kind).tofile(folder / f"{kind}-{number}.bin")
    start = time.perf_counter()
    done = subprocess.run([sys.executable, "-m", "anonymizer", "check", folder], capture_output=True, text=True)
    row = f"{time.perf_counter() - start:.0f} s", done.returncode, " ".join(done.stderr.split())
    common.table(f"{SOURCES:,} source files and 1 GB of weights", ["Time", "Exit", "Summary"], [row])
    shutil.rmtree(folder)


def bucket(data: Path, work: Path) -> None:
    """The stand-in for S3 takes its processor time from the same cores."""
    import s3fs

    for number in range(PHOTOS):
        speed.compose(data, work / f"photos/{number}.jpg", 12, speed.few_faces(data)[number:][:2])
    with serving() as (server, environment):
        os.environ.update(environment)
        (store := s3fs.S3FileSystem()).mkdir("street")
        store.put(str(work / "photos"), "street/in", recursive=True)
        server.delay, run = DELAY, [sys.executable, "-m", "anonymizer", "run", "s3://street/in", "-o"]
        turns = [
            (common.ours(work / "photos", work / "out"), common.timed([*run, f"s3://street/out-{turn}"]))
            for turn in range(speed.TURNS)
        ]
    disk, remote = np.median(turns, axis=0)
    row = f"{disk:.1f} s", f"{remote:.1f} s", f"{remote / disk:.2f}"
    common.table(
        f"{PHOTOS} photos of 12 MP, {1000 * DELAY:.0f} ms a request", ["Disk", "Bucket", "Times as long"], [row]
    )


def main() -> None:
    arguments = common.parser(__doc__, checkout, bucket).parse_args()
    for part in arguments.only:
        part(arguments.data, arguments.work)


if __name__ == "__main__":
    main()
