"""Telling a file's format by its content, and opening it."""

import mmap
import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path, PurePath
from typing import TYPE_CHECKING

from anonymizer.errors import AnonymizerError, NotAPictureError, PictureError
from anonymizer.media import probe
from anonymizer.options import Limits

if TYPE_CHECKING:
    import numpy as np

    from anonymizer.media.picture import Data, Picture

# Each format's module and class, and how its files begin.
SIGNATURES = {
    "jpeg.container.Jpeg": rb"\xff\xd8\xff",
    "png.Png": rb"\x89PNG\r\n\x1a\n",
    "webp.WebP": rb"RIFF....WEBP",
    "gif.Gif": rb"GIF8[79]a",
    "tiff.container.Tiff": rb"II[*+]\0|MM\0[*+]",
    "bmp.Bmp": rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0",
    "heif.container.AvifSequence": rb"\0\0..ftypavis",
    "heif.container.Heif": rb"\0\0..ftyp(.{4}){0,12}?(hei[cxms]|hev[cx]|mif1|msf1|avif)",
}
# By FFmpeg's names.
VIDEOS = {
    "mov": rb"\0...(ftypqt|moov|mdat|wide)",
    "mp4": rb"\0\0..ftyp(?!M4[ABP] |crx )",
    "webm": rb"\x1a\x45\xdf\xa3.{0,40}webm",
    "matroska": rb"\x1a\x45\xdf\xa3",
    # A transport stream is known by the beat of its packets.
    "mpegts": rb"(?=.*\0).{0,187}?(\x47.{187}){4}\x47|(?=.*\0).{0,191}?(\x47.{191}){4}\x47",
    "avi": rb"RIFF....AVI ",
    "flv": rb"FLV\x01",
    "mpeg": rb"\0\0\x01\xba",
    "mpegvideo": rb"\0\0\x01\xb3",
    "asf": rb"\x30\x26\xb2\x75\x8e\x66\xcf\x11",
    "ogg": rb"OggS\0.{23}(\x80theora|fishead|OVP80)",
    "mxf": rb"\x06\x0e\x2b\x34\x02\x05\x01\x01",
    "yuv4mpegpipe": rb"YUV4MPEG2 ",
    "ivf": rb"DKIF",
    "nut": rb"nut/multimedia",
    "rm": rb"\.RMF",
    "dv": rb"\x1f\x07\0[\x3f\xbf]",
    "swf": rb"[FC]WS[\x01-\x1f]...\0",
    "dhav": rb"DHAV|DAHUA",
    "wtv": rb"\xb7\xd8\0\x20\x37\x49\xda\x11",
    "m4v": rb"\0\0\x01\xb0",
    "hevc": rb"\0?\0\0\x01[\x40\x46]\x01",
    "h264": rb"\0\0\0\x01[\x09\x27\x47\x67]",
}
# `.ts` and `.mts` are TypeScript's too, so those go by content alone.
VIDEO_ENDINGS = re.compile(r"\.(mp4|m4v|mov|mkv|webm|m2ts|avi|flv|mpe?g|vob|wmv|3gp|ogv|mxf|y4m)", re.IGNORECASE)
# The endings that suit what we write, the usual one first.
ENDINGS = {
    "jpeg.container.Jpeg": (".jpg", ".jpeg", ".jpe", ".jfif"),
    "png.Png": (".png", ".apng"),
    "webp.WebP": (".webp",),
    "gif.Gif": (".gif",),
    "tiff.container.Tiff": (".tif", ".tiff"),
    "bmp.Bmp": (".bmp", ".dib"),
    "heif.container.AvifSequence": (".avif", ".avifs"),
    "heif.container.Heif": (".heic", ".heif", ".hif", ".avif"),
    "mp4": (".mp4", ".m4v"),
    "mov": (".mov",),
    "matroska": (".mkv",),
    "webm": (".webm",),
    "mpegts": (".ts", ".mts", ".m2ts"),
    "avi": (".avi",),
    "flv": (".flv",),
    "mpeg": (".mpg", ".mpeg", ".vob"),
    "asf": (".wmv",),
}
HEAD = 64
VIDEO_HEAD = 1024
PICTURE_ENDINGS = re.compile(r"\.(jpe?g|jpe|jfif|mpo|a?png|webp|gif|tiff?|bmp|dib|hei[cf]|hif|avifs?)", re.IGNORECASE)
# Most of these are TIFF files whose first page is only a preview.
RAW_ENDINGS = re.compile(
    r"\.(3fr|arw|cr[23w]|dcr|dng|erf|fff|gpr|iiq|k25|kdc|mef|mos|mrw|nef|nrw|orf|pef|raf|raw|rw[2l]|sr[2fw]|x3f)",
    re.IGNORECASE,
)


def sniff(head: bytes) -> str | None:
    return next((name for name, signature in SIGNATURES.items() if re.match(signature, head, re.DOTALL)), None)


def video_format(path: Path) -> str | None:
    """FFmpeg's name for a video's container, or None if the file is no video."""
    with path.open("rb") as file:
        head = file.read(VIDEO_HEAD)
    if known := any_video_format(path.name, head):
        return known
    is_picture = sniff(head) or RAW_ENDINGS.fullmatch(path.suffix) or PICTURE_ENDINGS.fullmatch(path.suffix)
    return None if is_picture or b"\0" not in head else probe.container(path)


def any_video_format(name: str, head: bytes) -> str | None:
    """FFmpeg's name for any container of video that we know, by a file's first kilobyte."""
    if sniff(head) or RAW_ENDINGS.fullmatch(PurePath(name).suffix):
        return None
    return next((container for container, signature in VIDEOS.items() if re.match(signature, head, re.DOTALL)), None)


def identify(path: Path) -> str:
    """A file's format. One that is named like a picture and is none is a fault; any other is just no picture."""
    with path.open("rb") as file:
        return identify_head(path.name, file.read(VIDEO_HEAD))


def identify_head(file_name: str, head: bytes) -> str:
    """As `identify`, by a file's name and its first bytes."""
    path, name = PurePath(file_name), sniff(head)
    if RAW_ENDINGS.fullmatch(path.suffix) and name in (None, "tiff.container.Tiff", "heif.container.Heif"):
        raise NotAPictureError("camera RAW files are not supported")
    if name:
        return name
    if PICTURE_ENDINGS.fullmatch(path.suffix) or VIDEO_ENDINGS.fullmatch(path.suffix):
        raise PictureError(
            "its content is not a picture or video in a format that we read" if head else "the file is empty"
        )
    raise NotAPictureError("not a picture in a format that we read")


def parse(data: "Data", limits: Limits) -> "Picture":
    name = sniff(data[:HEAD])
    if name is None:
        raise NotAPictureError("not a picture in a format that we read")
    from PIL import Image

    Image.MAX_IMAGE_PIXELS = None  # `limits` does that job
    module, kind = name.rsplit(".", 1)
    return getattr(import_module(f"anonymizer.media.{module}"), kind)(data, limits)


@contextmanager
def explained() -> Iterator[None]:
    """Whatever goes wrong with one file, as a `PictureError` with its cause. Decoders raise every kind."""
    try:
        yield
    except AnonymizerError:
        raise
    except MemoryError:
        raise PictureError("there is not enough memory for it") from None
    except Exception as error:
        cause = getattr(error, "strerror", None) or f"it could not be processed ({type(error).__name__}: {error})"
        raise PictureError(cause) from error


@contextmanager
def mapped_file(path: Path) -> Iterator["Data"]:
    """Any file's bytes, read only as far as they are used."""
    with path.open("rb") as file:
        if not file.read(1):
            yield b""
            return
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            yield data


@contextmanager
def mapped(path: Path) -> Iterator["Data"]:
    """A picture file's bytes, read only as far as they are used, so that a huge file is refused cheaply."""
    with explained():
        identify(path)
        with mapped_file(path) as data:
            yield data


def read_rgb(path: Path) -> "np.ndarray":
    """The first frame of a picture file, the way it is shown."""
    with mapped(path) as data:
        return parse(data, Limits()).frames[0].shown()
