"""How many workers the machine, or its container, has room for."""

import os
from contextlib import suppress
from heapq import nlargest
from pathlib import Path

from anonymizer.media import formats
from anonymizer.parallel import pool

# What a worker needs, in bytes: for itself, and for each pixel of its picture.
WORKER = 400e6
PIXEL = 15
# With this much a core there is room for 100 megapixels, and the pictures are not looked at.
PLENTY = 2e9
LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def _cgroup_limits() -> list[Path]:
    """The container's limit, and those of this process's own group and its parents, as a scheduler sets them."""
    files = list(map(Path, LIMITS))
    with suppress(OSError):
        group = Path("/sys/fs/cgroup", Path("/proc/self/cgroup").read_text().rpartition("::/")[2].strip())
        files += [folder / "memory.max" for folder in (group, *group.parents)]
    return files


def memory() -> float:
    """The bytes that this process and its workers may take."""
    found = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        found.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError, IndexError):
        found.append(1024 * int(Path("/proc/meminfo").read_text().partition("MemAvailable:")[2].split()[0]))
    for path in _cgroup_limits():
        with suppress(OSError, ValueError):
            found.append(int(path.read_text()))
    return min(found)


def file_size(path: str) -> int:
    try:
        return Path(path).stat().st_size
    except OSError:
        return 0


def _pixels(path: str) -> float:
    from PIL import Image

    Image.MAX_IMAGE_PIXELS = None
    with suppress(Exception), Image.open(path) as image:
        return image.width * image.height
    return 8 * file_size(path)  # a compressed photo takes about a bit a pixel


def default_jobs(files: list[str]) -> int:
    """One a core, or as many as fit into memory with the largest pictures of the batch."""
    cores, room = pool.job_count(None), memory()
    if room >= cores * PLENTY:
        return cores
    largest = max(map(_pixels, nlargest(20, files, key=file_size)), default=0)
    return max(1, min(cores, int(room // (WORKER + PIXEL * largest))))


def video_count(files: list[str]) -> int:
    """By their endings."""
    endings = (Path(name).suffix.lower() for name in files)
    return sum(bool(formats.VIDEO_ENDINGS.fullmatch(one)) or one in formats.ENDINGS["mpegts"] for one in endings)
