"""Documents and archives that hold a given picture file, made by other libraries than ours."""

import base64
import gzip
import io
import json
import tarfile
import textwrap
import zipfile
from urllib.parse import quote

import pypdf
from PIL import Image


def b64(data):
    return base64.b64encode(data).decode()


def zipped(members, first=None):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        if first:
            archive.writestr("mimetype", first, zipfile.ZIP_STORED)
        for name, data in members.items():
            archive.writestr(name, data)
    return file.getvalue()


def tarred(name, data, mode="w:gz"):
    file, member = io.BytesIO(), tarfile.TarInfo(name)
    member.size = len(data)
    with tarfile.open(fileobj=file, mode=mode) as archive:
        archive.addfile(member, io.BytesIO(data))
    return file.getvalue()


def notebook(output=None, attachments=None):
    code = {
        "cell_type": "code",
        "source": ["print('é')"],
        "outputs": [{"data": output | {"text/plain": ["<Figure>"]}}] if output else [],
    }
    cells = [code, {"cell_type": "markdown", "source": ["# Title"], "attachments": attachments or {}}]
    return json.dumps({"cells": cells, "nbformat": 4}, indent=1, ensure_ascii=False).encode()


def svg(data, line_break=""):
    payload = line_break.join(textwrap.wrap(b64(data), 76))
    return f'<svg xmlns="http://www.w3.org/2000/svg"><image href="data:image/jpeg;base64,{payload}"/></svg>'.encode()


def docx(data):
    return zipped(
        {"[Content_Types].xml": "<Types/>", "word/document.xml": "<w>Text</w>", "word/media/image1.jpeg": data}
    )


def pdf(data, mode="RGB"):
    """Pillow stores colour as a JPEG, and a palette picture as raw samples."""
    file = io.BytesIO()
    image = Image.open(io.BytesIO(data))
    (image.quantize() if mode == "P" else image).save(file, "PDF")
    return file.getvalue()


def edited_pdf(edit):
    file, writer = io.BytesIO(), pypdf.PdfWriter()
    writer.add_blank_page(100, 100)
    edit(writer)
    writer.write(file)
    return file.getvalue()


def inline_pdf(data):
    image = Image.open(io.BytesIO(data))
    head = b"q 100 0 0 100 0 0 cm BI /W %d /H %d /BPC 8 /CS /RGB /F /AHx ID " % image.size
    stream = pypdf.generic.ContentStream(None, None)
    stream.set_data(head + image.tobytes().hex().encode() + b"> EI Q")
    return edited_pdf(lambda writer: writer.pages[0].replace_contents(stream))


def metafile(data):
    file = io.BytesIO()
    Image.open(io.BytesIO(data)).save(file, "DIB")
    return b"\1\0\0\0" + bytes(36) + b" EMF" + bytes(60) + file.getvalue()


REWRITABLE = {
    "output.ipynb": lambda d: notebook({"image/jpeg": b64(d) + "\n"}),
    "lines.ipynb": lambda d: notebook({"image/jpeg": [line + "\n" for line in textwrap.wrap(b64(d), 76)]}),
    "attached.ipynb": lambda d: notebook(attachments={"a.jpg": {"image/jpeg": b64(d)}}),
    "drawing.ipynb": lambda d: notebook({"image/svg+xml": svg(d, "\n").decode().splitlines(keepends=True)}),
    "plain.svg": svg,
    "inkscape.svg": lambda d: svg(d, "&#10;"),
    "nested.html": lambda d: f"<img src='data:image/svg+xml;base64,{b64(svg(d))}'> after".encode(),
    "escaped.html": lambda d: f'<img src="data:image/svg+xml,{quote(svg(d), safe="")}">'.encode(),
    "wide.html": lambda d: f'<p>é</p><img src="data:image/jpeg;base64,{b64(d)}">'.encode("utf-16"),
    "notes.md": lambda d: f"![a][1]\r\n\r\n[1]: data:image/jpeg;base64,{b64(d)}\r\nText that follows\r\n".encode(),
    "style.css": lambda d: f"a {{ background: url(data:image/jpeg,{quote(d, safe='')}) }}".encode(),
    "flat.fodt": lambda d: f"<office:binary-data>\n {textwrap.fill(b64(d), 72)}\n</office:binary-data>".encode(),
    "letter.docx": docx,
    "slides.odp": lambda d: zipped({"Pictures/1.jpg": d}, "application/vnd.oasis.opendocument.presentation"),
    "deck.pptx": lambda d: zipped({"ppt/embeddings/letter.docx": docx(d)}),
}
OTHERS = {
    "scan.pdf": pdf,
    "samples.pdf": lambda d: pdf(d, "P"),
    "inline.pdf": inline_pdf,
    "attached.pdf": lambda d: edited_pdf(lambda writer: writer.add_attachment("a.jpg", d)),
    "photos.zip": lambda d: zipped({"a/b.jpg": d, "weights.bin": bytes(99)}),
    "photos.tar.gz": lambda d: tarred("a/no ending", d),
    "photos.tar": lambda d: tarred("inner.zip", zipped({"b.jpg": d}), "w"),
    "drawing.svgz": lambda d: gzip.compress(svg(d)),
    "song.mp3": lambda d: b"ID3\3\0\0\0\0\0\0APIC" + d,
    "letter.rtf": lambda d: b"{\\rtf1{\\pict\\jpegblip " + d.hex().encode() + b"}}",
    "figure.emf": metafile,
}
