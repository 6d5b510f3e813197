"""Telling what kind of file something is, as far as it may hold a picture. Importing this loads no library."""

import codecs
import re
from enum import Enum, auto
from pathlib import PurePath

from anonymizer.media import bags, formats, sqlite

# The bytes of a file's start that `of` needs.
HEAD = 1024


class Kind(Enum):
    PICTURE = auto()  # in a format that `run` reads, or named so
    OTHER_PICTURE = auto()
    VIDEO = auto()  # or sound, in a container that may hold either
    ZIP = auto()  # Office and OpenDocument files too
    TAR = auto()
    COMPRESSED = auto()
    PDF = auto()
    TEXT = auto()  # which may have data URIs
    MAIL = auto()  # MHT pages too
    DATABASE = auto()  # of SQLite, which may be a ROS 2 bag
    DATABASE_LOG = auto()  # the pages that SQLite has yet to move into the database beside it
    TABLE = auto()  # Parquet or Arrow
    BAG = auto()
    ARRAY = auto()  # of NumPy
    CARRIER = auto()  # whose pictures are found by how they begin: sound with cover art, RTF, metafiles
    POSTSCRIPT = auto()
    OPAQUE = auto()  # is a picture, and can be searched only if it has one of another format within it
    CLOSED = auto()  # may hold pictures, and cannot be opened


OTHER_PICTURE_ENDINGS = re.compile(
    r"\.(ps[bd]|xcf|jp2|j2k|jxl|tga|exr|hdr|p[bgpnfa]m|dds|qoi|ico|icns|pcx|jxr|wdp)", re.I
)
SIGNATURES = {
    Kind.OTHER_PICTURE: rb"8BPS|\0\0\0\x0c(jP  |JXL )|\xff\x4f\xff\x51|qoif|gimp xcf|\x76\x2f\x31\x01"
    rb"|II\xbc\x01|DDS \x7c\0|\x01\xda[\0\1][\1\2]\0[\1-\3]|\x59\xa6\x6a\x95|SIMPLE  = |#\?RADIANCE"
    rb"|P[1-6]\s+(#[^\n]*\s+)*\d+\s+\d+\s|P7\s+WIDTH",
    Kind.MAIL: rb"(From \S+ [^\n]*\n)?(?=([!-9;-~]+:[^\n]*\n([ \t][^\n]*\n)*){0,30}?"
    rb"(?i:mime-version|received|message-id):)",
    Kind.DATABASE: sqlite.SIGNATURE,
    Kind.DATABASE_LOG: sqlite.LOG_SIGNATURE.pattern,
    Kind.TABLE: rb"PAR1\x15|ARROW1\0\0|FEA1\0|\xff{4}...\0[\x04-\x18]\0\0\0(\0\0)?[\x0a\x0c\x0e]\0",
    Kind.ARRAY: rb"\x93NUMPY",
    Kind.POSTSCRIPT: rb"%!PS|\xc5\xd0\xd3\xc6",
    Kind.OPAQUE: rb".{128}DICM|.{344}n[i+]1\0|NRRD000|SDPX|XPDS|\x80\x2a\x5f\xd7",  # medical scans, and film
    Kind.ZIP: rb"PK\x03\x04",
    Kind.TAR: rb".{257}ustar",
    Kind.COMPRESSED: rb"\x1f\x8b\x08|BZh[1-9]1AY|\xfd7zXZ\0",
    Kind.PDF: rb"\s*%PDF-",
    Kind.CARRIER: rb"ID3[\x02-\x04]|fLaC|OggS|\0\0..ftypM4[ABP] "  # sound
    rb"|\{\\rtf|\xd7\xcd\xc6\x9a|\x01\0\0\0.{36} EMF|\xd0\xcf\x11\xe0"  # RTF, metafiles, old Office files
    rb"|\0\x05\x16\x07",  # the note that the Finder keeps of a file, under that file's own ending
    Kind.CLOSED: rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|AT&TFORM",
}
ENDINGS = dict.fromkeys((".eml", ".mht", ".mhtml", ".mbox"), Kind.MAIL)
ENDINGS |= dict.fromkeys((".parquet", ".arrow", ".arrows", ".feather"), Kind.TABLE)
ENDINGS |= dict.fromkeys((".bag", ".mcap"), Kind.BAG)
ENDINGS |= {".wmf": Kind.CARRIER, ".pdf": Kind.PDF, ".dcm": Kind.OPAQUE}
# Named so and not opened as such, a file is damaged, or a pointer to Git LFS.
PACKED_ENDINGS = re.compile(r"\.(zip|tar|tgz|(doc|ppt|xls)[xm]|od[tpsg]|epub)", re.I)
# What `run --documents` takes, besides any text that has a data URI.
DOCUMENT_ENDINGS = re.compile(
    r"\.(ipynb|svg|x?html?|md|markdown|(do[ct]|p[po]t|pps|xl[st])[xm]|f?o[dt][tpsg]|epub)", re.I
)
UTF_16 = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}


def of(name: str, head: bytes) -> Kind | None:
    """By content, and else by name. None is binary data of no kind that we know to hold pictures."""
    ending = PurePath(name).suffix
    if formats.sniff(head) or formats.RAW_ENDINGS.fullmatch(ending):
        return Kind.PICTURE
    if bags.is_bag(PurePath(name).name, head):
        return Kind.BAG
    if formats.any_video_format(name, head):
        return Kind.VIDEO
    for kind, signature in SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            return kind
    if formats.PICTURE_ENDINGS.fullmatch(ending) or formats.VIDEO_ENDINGS.fullmatch(ending):
        return Kind.PICTURE
    if OTHER_PICTURE_ENDINGS.fullmatch(ending):
        return Kind.OTHER_PICTURE
    if PACKED_ENDINGS.fullmatch(ending):
        return Kind.TAR if ending.lower() == ".tar" else Kind.ZIP
    return ENDINGS.get(ending.lower()) or (Kind.TEXT if b"\0" not in head or head[:2] in UTF_16 else None)
