"""The pictures and attachments of a PDF, through pypdf."""

import io
import logging
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO, Any

import pypdf
from PIL import Image
from pypdf.generic import IndirectObject, StreamObject

from anonymizer.documents.parts import Allowance, Part
from anonymizer.errors import PictureError
from anonymizer.media import formats
from anonymizer.options import Limits

logging.getLogger("pypdf").addHandler(logging.NullHandler())  # faults are reported by exception
logging.getLogger("pypdf").propagate = False


def _as_file(image: Any) -> bytes:
    file = io.BytesIO()
    image.convert("RGBA" if image.has_transparency_data else "RGB").save(file, "PNG", compress_level=0)
    return file.getvalue()


def _palette_picture(stream: Any) -> Image.Image | None:
    """A picture of 8-bit indices into RGB colours. pypdf leaves it black under some filters."""
    space = stream["/ColorSpace"] if "/ColorSpace" in stream else None  # noqa: SIM401 (`get` follows no link)
    if not (isinstance(space, list) and space[:2] == ["/Indexed", "/DeviceRGB"] and isinstance(space[-1], bytes)):
        return None
    size, indices = (int(stream["/Width"]), int(stream["/Height"])), stream.get_data()
    if len(indices) != size[0] * size[1]:
        return None
    image = Image.frombytes("P", size, indices)
    image.putpalette(space[-1][:768])
    return image


def _picture(stream: Any, limits: Limits) -> bytes:
    """A JPEG as it is, so that its metadata is searched and its mark holds; any other picture as a PNG."""
    limits.check_size(int(stream["/Width"]) * int(stream["/Height"]))
    if "/DCTDecode" in str(stream.get("/Filter")) and "/Decode" not in stream:
        return stream.get_data()
    image = _palette_picture(stream) or stream.decode_as_image()
    # What pypdf cannot make sense of, it leaves black.
    if image.convert("RGB").getbbox() is None and image.mode == "P" and len(set(stream.get_data())) > 2:
        raise PictureError("its palette is not valid")
    return _as_file(image)


def _part(place: str, read: Callable[[], bytes], allowance: Allowance) -> Part:
    try:
        with formats.explained():
            data = read()
    except PictureError as error:
        return Part(place, fault=str(error))
    allowance.spend(len(data))
    return Part(place, data)


def _first_pages(reader: pypdf.PdfReader) -> dict[int, int]:
    """By an object's number, the first page that draws it, directly or within a form."""
    found: dict[int, int] = {}
    for number, page in enumerate(reader.pages, 1):
        holders: list[Any] = [page]
        for holder in holders:
            resources = holder["/Resources"] if "/Resources" in holder else {}  # noqa: SIM401 (`get` follows no link)
            for link in (resources["/XObject"] if "/XObject" in resources else {}).values():  # noqa: SIM401
                if isinstance(link, IndirectObject) and link.idnum not in found:
                    found[link.idnum] = number
                    holders.append(link.get_object() or {})
    return found


def _streams(reader: pypdf.PdfReader) -> Iterator[tuple[int, Any]]:
    """Every stream by its number, whether or not a page shows it."""
    for generation, numbers in list(reader.xref.items()):
        for number in sorted(numbers):
            found = reader.get_object(IndirectObject(number, generation, reader)) if number else None
            if isinstance(found, StreamObject):
                yield number, found


def _inline_picture(page: Any, name: str) -> bytes:
    return _as_file(page.images[name].image)


def parts(file: IO[bytes], limits: Limits, allowance: Allowance) -> Iterator[Part]:
    try:
        reader = pypdf.PdfReader(file)
        if reader.is_encrypted and not reader.decrypt(""):
            raise PictureError("it is encrypted")
        pages = _first_pages(reader)
    except pypdf.errors.DependencyError:
        raise PictureError("it is encrypted") from None
    except pypdf.errors.PyPdfError:
        raise PictureError("it is damaged, cut short, or not the PDF that its name says") from None
    for number, stream in _streams(reader):
        page = f"page {pages[number]}, " if number in pages else ""
        if "/Width" in stream and "/Height" in stream:
            yield _part(f"{page}object {number}", partial(_picture, stream, limits), allowance)
        elif stream.get("/Type") == "/EmbeddedFile" or "/Params" in stream:
            yield _part(f"attachment (object {number})", stream.get_data, allowance)
    for number, one in enumerate(reader.pages, 1):
        contents = one.get_contents()
        if contents is not None and b"BI" in contents.get_data():
            for name in one.images.keys():  # noqa: SIM118 (it is no dictionary)
                if isinstance(name, str) and name.startswith("~"):
                    yield _part(f"page {number}, inline picture", partial(_inline_picture, one, name), allowance)
