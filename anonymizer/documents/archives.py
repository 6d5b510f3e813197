"""Zip and tar files, Office files, and single compressed files. Nothing is ever unpacked to the disk."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from copy import copy
from pathlib import PurePath
from typing import IO

from anonymizer.documents.parts import Allowance, OverLimit, Part
from anonymizer.errors import PictureError
from anonymizer.media import formats

ENCRYPTED = 1  # among a zip member's flags
OPENERS: dict[bytes, Callable] = {b"\x1f": gzip.open, b"B": bz2.open, b"\xfd": lzma.open}


def is_zip(data: bytes) -> bool:
    return zipfile.is_zipfile(io.BytesIO(data))


def _read(file: IO[bytes], allowance: Allowance) -> bytes:
    """A member's bytes. Its stated size is not trusted."""
    data = file.read(allowance.size + 1)
    allowance.spend(len(data))
    return data


def _zip_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, allowance: Allowance) -> Part:
    if member.flag_bits & ENCRYPTED:
        return Part(member.filename, fault="it is encrypted")
    try:
        with formats.explained(), archive.open(member) as file:
            return Part(member.filename, _read(file, allowance))
    except OverLimit:
        raise
    except PictureError as error:
        return Part(member.filename, fault=str(error))


def _open_zip(file: IO[bytes]) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(file)
    except zipfile.BadZipFile:
        raise PictureError("it is damaged, cut short, or not the zip file that its name says") from None


def zip_parts(file: IO[bytes], allowance: Allowance) -> Iterator[Part]:
    with _open_zip(file) as archive:
        for member in archive.infolist():
            part = _zip_member(archive, member, allowance)
            if part.fault or part.data:
                yield part


def tar_parts(file: IO[bytes], allowance: Allowance) -> Iterator[Part]:
    try:
        with tarfile.open(fileobj=file, mode="r:") as archive:
            for member in archive:
                content = archive.extractfile(member) if member.isfile() else None
                data = _read(content, allowance) if content else b""
                if data:
                    yield Part(member.name, data)
    except tarfile.TarError:
        raise PictureError("it is damaged, cut short, or not the tar file that its name says") from None


def decompressed(name: str, file: IO[bytes], allowance: Allowance) -> Part:
    """The one file in a gzip, bzip2 or xz file, under the name that it would have."""
    opener, path = OPENERS[file.read(1)], PurePath(name)
    file.seek(0)
    inner = path.stem + {".tgz": ".tar", ".svgz": ".svg", ".emz": ".emf", ".wmz": ".wmf"}.get(path.suffix.lower(), "")
    with opener(file) as content:
        return Part(inner, _read(content, allowance))


def rewritten_zip(data: bytes, change: Callable[[Part], bytes], allowance: Allowance) -> bytes:
    """With what `change` makes of each member, in the same order, compression and dates."""
    result = io.BytesIO()
    with _open_zip(io.BytesIO(data)) as archive, zipfile.ZipFile(result, "w") as new:
        new.comment = archive.comment
        for member in archive.infolist():
            part = _zip_member(archive, member, allowance)
            new.writestr(copy(member), change(part))
    return result.getvalue()
