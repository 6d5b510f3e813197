"""A PDF's stored pictures and other streams, in all its revisions, and its pages as a reader sees them.

pypdf lists the objects, and PDFium decodes and draws.
"""

import hashlib
import io
import logging
import re
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from functools import partial
from typing import Any

import pypdf
import pypdfium2 as pdfium
from pypdf.generic import ContentStream, DictionaryObject, IndirectObject, NameObject, StreamObject
from pypdfium2 import raw

from anonymizer.documents.parts import Allowance, Part
from anonymizer.errors import PictureError
from anonymizer.media import formats
from anonymizer.options import Limits

logging.getLogger("pypdf").addHandler(logging.NullHandler())  # faults are reported by exception
logging.getLogger("pypdf").propagate = False

# A page is drawn with this many pixels a point, and with at least and at most so many on its longer side.
SCALE = 2
SIDES = (400, 2400)
MOST_REVISIONS = 200
MARK = b"urn:anonymizer:mark:"
DAMAGED = "it is damaged, cut short, or not the PDF that its name says"


def _opened(data: bytes) -> Any:
    try:
        return closing(pdfium.PdfDocument(data))
    except pdfium.PdfiumError as error:
        locked = error.err_code in (raw.FPDF_ERR_PASSWORD, raw.FPDF_ERR_SECURITY)
        raise PictureError("it is encrypted" if locked else DAMAGED) from None


def _as_file(bitmap: Any) -> bytes:
    file = io.BytesIO()
    bitmap.to_pil().convert("RGB").save(file, "PNG", compress_level=0)
    return file.getvalue()


def _picture(stream: Any, limits: Limits) -> bytes:
    """A JPEG as it is, so that its metadata is searched and its mark holds. Any other is drawn alone, with no mask."""
    width, height = int(stream["/Width"]), int(stream["/Height"])
    limits.check_size(width * height)
    if "/DCTDecode" in str(stream.get("/Filter")) and "/Decode" not in stream:
        return stream.get_data()
    writer, file = pypdf.PdfWriter(), io.BytesIO()
    page, alone, drawing = writer.add_blank_page(width, height), stream.clone(writer), ContentStream(None, None)
    for key in ("/SMask", "/Mask", "/OC"):
        alone.pop(key, None)
    alone[NameObject("/Subtype")] = NameObject("/Image")
    named = DictionaryObject({NameObject("/It"): alone.indirect_reference})
    page[NameObject("/Resources")] = DictionaryObject({NameObject("/XObject"): named})
    drawing.set_data(b"%d 0 0 %d 0 0 cm /It Do" % (width, height))
    page.replace_contents(drawing)
    writer.write(file)
    with _opened(file.getvalue()) as document:
        next(document[0].get_objects()).get_bitmap()  # which raises if it cannot be decoded; drawing would not
        return _as_file(document[0].render())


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


def _reader(data: bytes) -> pypdf.PdfReader:
    """Of a decrypted copy, if it opens without a password."""
    if b"/Encrypt" in data:
        with _opened(data) as document:
            if raw.FPDF_GetSecurityHandlerRevision(document) != -1:
                document.save(copy := io.BytesIO(), flags=raw.FPDF_REMOVE_SECURITY)
                data = copy.getvalue()
    return pypdf.PdfReader(io.BytesIO(data))


def _revisions(data: bytes) -> Iterator[tuple[pypdf.PdfReader, dict[int, int] | None]]:
    """The last, with its objects' pages; then the earlier ones, whose objects a later save has only hidden."""
    try:
        reader = _reader(data)
        pages = _first_pages(reader)
    except pypdf.errors.PyPdfError:
        raise PictureError(DAMAGED) from None
    yield reader, pages
    ends = [found.end() for found in re.finditer(rb"startxref\s+[1-9]\d*\s+%%EOF", data)][:-1]
    if len(ends) > MOST_REVISIONS:
        raise PictureError(f"it has more than {MOST_REVISIONS} revisions")
    for end in reversed(ends):
        with suppress(pypdf.errors.PyPdfError, PictureError):  # the end of an attachment, and not of a revision
            yield _reader(data[:end]), None


def _streams(reader: pypdf.PdfReader) -> Iterator[tuple[int, Any]]:
    """Every stream by its number, whether or not a page shows it."""
    for generation, numbers in list(reader.xref.items()):
        for number in sorted(numbers):
            found = reader.get_object(IndirectObject(number, generation, reader)) if number else None
            if isinstance(found, StreamObject):
                yield number, found


def stored(data: bytes, limits: Limits, allowance: Allowance) -> Iterator[Part]:
    seen = set[bytes]()
    for reader, pages in _revisions(data):
        for number, stream in _streams(reader):
            if (digest := hashlib.sha256(stream._data).digest()) in seen or stream.get("/Type") == "/XRef":
                continue
            seen.add(digest)
            where = "an earlier revision, " if pages is None else f"page {pages[number]}, " if number in pages else ""
            if "/Width" in stream and "/Height" in stream:
                yield _part(f"{where}object {number}", partial(_picture, stream, limits), allowance)
            elif stream.get("/Type") == "/EmbeddedFile" or "/Params" in stream:
                yield _part(f"{where}attachment (object {number})", stream.get_data, allowance)
            else:
                yield _part(f"{where}object {number}", stream.get_data, allowance)
    with _opened(data) as document:
        for number, page in enumerate(document, 1):
            for picture in page.get_objects([raw.FPDF_PAGEOBJ_IMAGE]):
                if (digest := hashlib.sha256(bytes(picture.get_data())).digest()) not in seen:
                    seen.add(digest)
                    limits.check_size(picture.get_px_size()[0] * picture.get_px_size()[1])
                    read = partial(lambda one: _as_file(one.get_bitmap()), picture)
                    yield _part(f"page {number}, inline picture", read, allowance)


def drawn(data: bytes, skipped: Callable[[int], bool], is_allowed: Callable[[bytes], bool]) -> Iterator[Part]:
    """The pages, where strips and tiles come together. A marked or allowed picture is checked only as stored."""
    with _opened(data) as document:
        for number, page in enumerate(document, 1):
            things = list(page.get_objects())
            only_text = all(one.type == raw.FPDF_PAGEOBJ_TEXT for one in things) and not raw.FPDFPage_GetAnnotCount(
                page
            )
            if only_text or skipped(number):
                continue
            for picture in (one for one in things if one.type == raw.FPDF_PAGEOBJ_IMAGE):
                if MARK in (own := bytes(picture.get_data(decode_simple=True))) or is_allowed(own):
                    picture.set_matrix(pdfium.PdfMatrix(0, 0, 0, 0, 0, 0))
            side = max(*page.get_size(), 1)
            yield Part(
                f"page {number}, as it is drawn",
                _as_file(page.render(min(max(SCALE * side, SIDES[0]), SIDES[1]) / side)),
            )
