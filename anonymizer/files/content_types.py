"""The content type with which a store serves a file, so that a browser shows it and does not download it."""

import mimetypes
from pathlib import Path, PurePosixPath

from anonymizer.media import formats

# By a format's usual ending. Python's own table lacks some of these, and takes `.ts` for another kind of file.
MEDIA_TYPES = {
    ".jpg": "image/jpeg",
    ".png": "image/png",
    ".webp": "image/webp",
    ".gif": "image/gif",
    ".tif": "image/tiff",
    ".bmp": "image/bmp",
    ".avif": "image/avif",
    ".heic": "image/heic",
    ".mp4": "video/mp4",
    ".mov": "video/quicktime",
    ".mkv": "video/x-matroska",
    ".webm": "video/webm",
    ".ts": "video/mp2t",
    ".avi": "video/x-msvideo",
    ".flv": "video/x-flv",
    ".mpg": "video/mpeg",
    ".wmv": "video/x-ms-wmv",
}
OTHER_TYPES = {".jsonl": "application/x-ndjson", ".ipynb": "application/x-ipynb+json", ".md": "text/markdown"}


def of(file: Path, name: str) -> str | None:
    """For a picture or a video, by the content of `file`. For all else, by the `name` that it is stored under."""
    with file.open("rb") as stream:
        head = stream.read(formats.VIDEO_HEAD)
    media_format = formats.sniff(head) or formats.any_video_format(name, head)
    if media_format in formats.ENDINGS:
        is_avif = b"avif" in head[: formats.HEAD] and ".avif" in formats.ENDINGS[media_format]
        return MEDIA_TYPES[".avif" if is_avif else formats.ENDINGS[media_format][0]]
    ending = PurePosixPath(name).suffix.lower()
    return OTHER_TYPES.get(ending) or mimetypes.guess_type(f"file{ending}")[0]
