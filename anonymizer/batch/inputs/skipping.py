"""Why `run` skips a file that is no picture or video, and what would take it."""

import shlex
from pathlib import Path

from anonymizer.documents import kinds
from anonymizer.documents.kinds import Kind
from anonymizer.errors import NotAPictureError
from anonymizer.media import formats

REMAKE = "which `run` cannot rewrite, even with --documents; anonymize its pictures, and make it again"
REASONS = {
    Kind.PDF: f"a PDF, {REMAKE}",
    Kind.MAIL: f"a mail, {REMAKE}",
    Kind.POSTSCRIPT: f"PostScript, {REMAKE}",
    Kind.CARRIER: f"a kind of file that may hold pictures, {REMAKE}",
    **dict.fromkeys(
        (Kind.ZIP, Kind.TAR, Kind.COMPRESSED, Kind.CLOSED), "an archive; unpack it, and give `run` the folder"
    ),
    **dict.fromkeys(
        (Kind.OTHER_PICTURE, Kind.OPAQUE), "a picture that `run` cannot write; save it as PNG, JPEG or TIFF"
    ),
}


def refuse_if_no_picture(path: Path) -> None:
    """Raises `NotAPictureError` with the reason, or `PictureError` for a file that is only named like a picture."""
    try:
        formats.identify(path)
    except NotAPictureError as error:
        with path.open("rb") as file:
            kind = kinds.of(path.name, file.read(kinds.HEAD))
        if kind in (None, Kind.TEXT):
            pattern = shlex.quote(f"*{path.suffix}" if path.suffix else path.name)
            raise NotAPictureError(f"{error}; --copy {pattern} carries such files over unchanged") from None
        raise NotAPictureError(REASONS.get(kind, str(error))) from None
