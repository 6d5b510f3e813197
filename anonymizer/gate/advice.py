"""What would let the gate inspect a file that it could not."""

import math
import re
import shlex
from contextlib import suppress
from pathlib import Path

from anonymizer.options.values import STREAMED

LFS_POINTER = b"version https://git-lfs"
# Metadata is not read beyond its limit, so its size is not known. This many times the limit is suggested.
MORE_METADATA = 10
# By the words of the fault; the first that matches counts.
ADVICE = {
    r"it is encrypted": "save a copy without the password, and check that",
    r"kind of archive|unpacks to more|more than [\d,]+ parts|containers deep": "unpack it, and check the folder",
    r"camera RAW": "export it as JPEG or TIFF, and check that",
    r"PostScript|revisions": "save it anew as a PDF, and check that",
    r"codec that cannot": "convert it to H.264 in MP4, and check that",
    r"\btopic ": "export the topic's pictures as PNG and check those, or drop it with `anonymizer run --exclude TOPIC`",
    r"^a link ": "name the link's target among the paths to check",
    r"Permission denied": "make it readable, and check again",
    r"memory": "check it with more memory, or with --jobs 1",
    r"damaged|cut short|is empty|content is not a picture": "get a whole copy of the file, and check that",
}
OTHERWISE = "export the pictures in it as PNG or JPEG, and check those"


def argument(path: str) -> str:
    """`path` as it is typed in a shell."""
    return shlex.quote(f"./{path}" if path.startswith("-") else path)


def to_inspect(path: str, fault: str) -> str:
    """A command, or else an instruction."""
    if _is_lfs_pointer(path):
        return f"git lfs pull --include {argument(path)}"
    if install := re.search(r"(uv tool|(uv )?pip) install (-e )?('[^']+'|[\w-]+)", fault):
        return install[0]
    if limit := _higher_limit(fault):
        return f"anonymizer check {argument(path)} {limit}"
    return next((advice for words, advice in ADVICE.items() if re.search(words, fault)), OTHERWISE)


def _is_lfs_pointer(path: str) -> bool:
    with suppress(OSError, ValueError):
        if Path(path).is_file():
            with Path(path).open("rb") as file:
                return file.read(len(LFS_POINTER)) == LFS_POINTER
    return False


def _higher_limit(fault: str) -> str | None:
    """The flag that admits a file which is over a limit."""
    if not (found := re.search(r"has (?:over )?([\d.,e+]+) (megapixels in|megapixels|frames|MB of metadata)", fault)):
        return None
    amount, unit = float(found[1].replace(",", "")), found[2]
    if unit == "frames":
        return f"--max-frames {amount:.0f}"
    if unit == "MB of metadata":
        return f"--max-metadata {MORE_METADATA * amount:g}"
    megapixels = amount / STREAMED if unit == "megapixels in" else amount
    return f"--max-megapixels {math.ceil(megapixels * 1.001)}"  # the fault gives four digits
