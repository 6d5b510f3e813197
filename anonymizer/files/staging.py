"""The hidden folder in which outputs are written before they get their names."""

import os
import platform
import shutil
import tempfile
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from anonymizer.errors import UsageError
from anonymizer.files.listing import OWN_PREFIX
from anonymizer.files.places import Place

PREFIX = f"{OWN_PREFIX}-partial"
# Another machine's folder counts as abandoned after this many seconds without a change.
ABANDONED = 24 * 3600


def _machine() -> str:
    return f"{zlib.crc32(platform.node().encode()):08x}"


def _abandoned(folder: Path) -> bool:
    _, _, machine, process, *_ = [*folder.name.split("-"), "", ""]
    if machine == _machine() and process.isdigit() and os.name == "posix":
        try:
            os.kill(int(process), 0)  # asks whether it is there, and sends nothing
        except ProcessLookupError:
            return True
        except PermissionError:
            pass
    return time.time() - folder.stat().st_mtime > ABANDONED


def alone(staging: Path) -> bool:
    """Whether no other run is writing to the same output folder."""
    return list(staging.parent.glob(f"{PREFIX}-*")) == [staging]


@contextmanager
def folder_in(output: Place) -> Iterator[Path]:
    """A new staging folder, for as long as the run lasts. Those that killed runs left are removed."""
    if not isinstance(output, Path):
        with folder_in(Path(tempfile.gettempdir())) as staging:
            yield staging
        return
    try:
        output.mkdir(parents=True, exist_ok=True)
        for old in output.glob(f"{PREFIX}-*"):
            with suppress(OSError):
                if _abandoned(old):
                    shutil.rmtree(old)
        staging = Path(tempfile.mkdtemp(prefix=f"{PREFIX}-{_machine()}-{os.getpid()}-", dir=output))
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise UsageError(f"{output}: cannot write to the output folder: {cause}") from None
    try:
        yield staging
    finally:
        shutil.rmtree(staging, ignore_errors=True)


@contextmanager
def nowhere() -> Iterator[Path]:
    """For a dry run, which must leave the output folder alone, and may have to download what it looks at."""
    with tempfile.TemporaryDirectory(prefix="anonymizer-") as folder:
        yield Path(folder)
