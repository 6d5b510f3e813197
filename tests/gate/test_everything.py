"""The gate searches every file, whatever it is called, and a document that `run` writes has no second copy."""

import base64
import io
import json
import os
import sqlite3
import subprocess
import zlib
from contextlib import closing
from email.message import EmailMessage
from urllib.parse import quote

import imagecodecs
import numpy as np
import pypdf
import pytest
from documents.packing import b64, docx, metafile, notebook, pdf, zipped
from media.makers import saved
from PIL import Image
from support import command, portrait, save, scenery, statuses, write_all

from anonymizer import run_batch
from anonymizer.gate import output


def jpeg(image):
    return saved(image, "JPEG")


def raw_pdf(drawing, *objects, page=b""):
    """One page of 256 x 224. Each object is a dictionary's entries and a stream; they are /A4, /A5 and so on."""
    names = b" ".join(b"/A%d %d 0 R" % (number, number) for number in range(4, 4 + len(objects)))
    streams = [b"<<%s /Length %d>>\nstream\n%s\nendstream" % (head, len(data), data) for head, data in objects]
    bodies = [
        b"<</Type/Catalog/Pages 2 0 R>>",
        b"<</Type/Pages/Kids[3 0 R]/Count 1>>",
        b"<</Type/Page/Parent 2 0 R/MediaBox[0 0 256 224]/Resources<</XObject<<%s>>>>/Contents %d 0 R%s>>"
        % (names, 4 + len(objects), page),
        *streams,
        b"<</Length %d>>\nstream\n%s\nendstream" % (len(drawing), drawing),
    ]
    data, table = b"%PDF-1.5\n", b""
    for number, body in enumerate(bodies, 1):
        table += b"%010d 00000 n \n" % len(data)
        data += b"%d 0 obj\n%s\nendobj\n" % (number, body)
    trailer = b"trailer<</Root 1 0 R/Size %d>>\nstartxref\n%d\n%%%%EOF\n" % (len(bodies) + 1, len(data))
    return data + b"xref\n0 %d\n0000000000 65535 f \n%s%s" % (len(bodies) + 1, table, trailer)


def samples(image, colours=b"/DeviceRGB"):
    head = b"/Subtype/Image/Width %d/Height %d/BitsPerComponent %d" % (*image.shape[1::-1], 8 * image.itemsize)
    return head + b"/ColorSpace%s/Filter/FlateDecode" % colours, zlib.compress(image.tobytes())


WHOLE = b"256 0 0 224 0 0 cm /A4 Do"


def strips(image):
    rows = np.array_split(image, 28)
    step = len(rows[0])
    drawing = b" ".join(b"q 256 0 0 %d 0 %d cm /A%d Do Q" % (step, 224 - step * (n + 1), n + 4) for n in range(28))
    return raw_pdf(drawing, *map(samples, rows))


def palette(image):
    indexed = Image.fromarray(image).quantize()
    table = bytes(indexed.getpalette()).ljust(768, b"\0").hex().encode()
    return raw_pdf(WHOLE, samples(np.array(indexed), b"[/Indexed/DeviceRGB 255<%s>]" % table))


def in_form(image):
    inline = b"BI /W %d /H %d /BPC 8 /CS /RGB /F /AHx ID %s> EI" % (*image.shape[1::-1], image.tobytes().hex().encode())
    return raw_pdf(WHOLE, (b"/Subtype/Form/BBox[0 0 1 1]", inline))


def deleted(image):
    old = raw_pdf(WHOLE, samples(image))
    new = b"4 0 obj\n<</Subtype/Form/BBox[0 0 1 1]/Length 0>>\nstream\n\nendstream\nendobj\n"
    table = b"xref\n4 1\n%010d 00000 n \ntrailer<</Root 1 0 R/Size 6/Prev %s>>\n" % (len(old), old.split()[-2])
    return old + new + table + b"startxref\n%d\n%%%%EOF\n" % len(old + new)


def owner_password(image):
    writer = pypdf.PdfWriter(io.BytesIO(pdf(jpeg(image))))
    writer.encrypt("", "owner", algorithm="RC4-128")
    writer.write(file := io.BytesIO())
    return file.getvalue()


def mail(image):
    message = EmailMessage()
    message["Subject"] = "Hello"
    message.set_content("See the letter")
    message.add_attachment(docx(jpeg(image)), maintype="application", subtype="zip", filename="a.docx")
    return message.as_bytes()


def web_archive(image):
    message = EmailMessage()
    message.set_content(jpeg(image), maintype="image", subtype="jpeg", cte="quoted-printable")
    return message.as_bytes()


def database(image):
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.execute("CREATE TABLE photos (data BLOB)")
        connection.execute("INSERT INTO photos VALUES (?)", [saved(image, "PNG")])
        return connection.serialize()


def array(image):
    np.save(file := io.BytesIO(), image)
    return file.getvalue()


def xmp(image):
    return b"<xmpGImg:image>%s</xmpGImg:image>" % base64.encodebytes(jpeg(image)).replace(b"\n", b"&#xA;")


def packed_diagram(image):
    text = quote(f'<mxCell style="image=data:image/jpeg,{b64(jpeg(image))}"/>').encode()
    return b"<mxfile><diagram>%s</diagram></mxfile>" % base64.b64encode(zlib.compress(text, wbits=-15))


KINDS = {
    "dump.bin": lambda image: bytes(333) + jpeg(image) + bytes(9),
    "fixture.py": lambda image: f'DATA = "{b64(b"x" + jpeg(image))}"\n'.encode(),
    "dump.sql": lambda image: f"INSERT INTO t VALUES (X'{jpeg(image).hex()}');".encode(),
    "photo.dcm": lambda image: bytes(128) + b"DICM" + bytes(99) + jpeg(image),
    "wordpad.rtf": lambda image: rb"{\rtf1{\pict\wmetafile8 %s}}" % metafile(jpeg(image))[44:].hex("\n", 39).encode(),
    "mail.eml": mail,
    "page.mht": web_archive,
    "app.db": database,
    "batch.npy": array,
    "diagram.drawio": packed_diagram,
    "strips.pdf": strips,
    "deep.pdf": lambda image: raw_pdf(WHOLE, samples((image * np.uint16(257)).astype(">u2"))),
    "palette.pdf": palette,
    "form.pdf": in_form,
    "thumbnail.pdf": lambda image: raw_pdf(b"", (b"/Type/Metadata/Subtype/XML", xmp(image))),
    "deleted.pdf": deleted,
    "owner.pdf": owner_password,
}


@pytest.mark.parametrize(("image", "status"), [(portrait(), "face"), (scenery(224, 256), "clean")])
def test_every_kind_is_judged_by_its_picture(tmp_path, image, status):
    write_all(tmp_path, {name: make(image) for name, make in KINDS.items()})
    assert statuses(tmp_path)[1] == dict.fromkeys(KINDS, status)


def test_what_holds_pictures_and_cannot_be_opened_is_not_inspected_and_the_rest_is_counted(tmp_path):
    closed = {
        "plot.eps": b"%!PS-Adobe-3.0 EPSF-3.0\n9 9 8 [1 0 0 1 0 0] {currentfile} false 3 colorimage\n00ff",
        "raw.dcm": bytes(128) + b"DICM" + portrait().tobytes(),
    }
    others = {"main.py": b"image = 1\n", "weights.bin": np.random.default_rng(0).bytes(99_999)}
    assert statuses(write_all(tmp_path, closed | others)) == (3, dict.fromkeys(closed, "not-inspected"))
    assert "2 other files had no sign of a picture" in command("check", tmp_path).stderr


def test_a_second_copy_in_a_document_is_anonymized_or_fails_it(tmp_path):
    face = jpeg(portrait())
    state = {"state": {"a": {"buffers": [{"data": b64(face), "encoding": "base64"}]}}}
    shown = f'<image href="data:image/jpeg;base64,{b64(face)}"/>'
    wrapped = [f'frames[0] = "data:image/jpeg;base64,{b64(face)[:76]}\\\n', f'{b64(face)[76:]}"']
    rewritten = {
        "widget.ipynb": json.dumps({"cells": [], "metadata": {"widgets": state}}).encode(),
        "a.drawio.svg": f'<svg content="image=data:image/jpeg,{b64(face)};">{shown}</svg>'.encode(),
        "film.ipynb": notebook({"text/html": wrapped}),
    }
    failing = {
        "effects.docx": zipped({"word/media/a.jpg": face, "word/media/a.wdp": imagecodecs.jpegxr_encode(portrait())}),
        "hex.svg": f"<svg>{shown}<desc>{face.hex()}</desc></svg>".encode(),
    }
    summary = run_batch(write_all(tmp_path / "in", rewritten | failing), tmp_path / "out", documents=True)
    assert {row.input.name for row in summary.failed if "a real face is in a part" in row.reason} == set(failing)
    assert statuses(tmp_path / "out") == (0, dict.fromkeys(rewritten, "clean"))


@pytest.fixture
def repository(tmp_path):
    save(tmp_path / "tracked.jpg", portrait())
    save(tmp_path / "ignored.jpg", scenery())
    (tmp_path / ".gitignore").write_text("*.jpg\nout\n")
    for words in (["init", "-q"], ["add", "-f", "tracked.jpg"]):
        subprocess.run(["git", *words], cwd=tmp_path, check=True)
    save(tmp_path / ".git/lfs/object.jpg", scenery())
    return tmp_path


def test_gitignore_passes_over_nothing_if_git_refuses_the_repository(repository):
    assert statuses(".", "--gitignore", cwd=repository) == (1, {"tracked.jpg": "face"})
    (repository / ".git/HEAD").write_text("not a head")
    assert statuses(".", "--gitignore", cwd=repository) == (1, {"tracked.jpg": "face", "ignored.jpg": "clean"})


def test_run_takes_gitignore_and_never_walks_git_s_own_folder(repository):
    for name, options in (("one", {"gitignore": True}), ("two", {})):
        run_batch(repository, repository.with_suffix(f".{name}"), method="solid", **options)
    assert [one.name for one in repository.with_suffix(".one").rglob("*.jpg")] == ["tracked.jpg"]
    assert {one.name for one in repository.with_suffix(".two").rglob("*.jpg")} == {"tracked.jpg", "ignored.jpg"}


def test_messages_say_what_to_do(tmp_path):
    write_all(tmp_path, {"a.docx": docx(jpeg(portrait())), "list.txt": "café.jpg".encode("cp1252")})
    assert "--documents" in command("run", "a.docx", "-o", "out", cwd=tmp_path).stderr
    assert "replace the original" in command("check", "a.docx", cwd=tmp_path).stdout
    assert "Windows-1252" in command("run", "--files-from", "list.txt", "-o", "out", cwd=tmp_path).stderr


def test_an_allow_file_on_another_drive_is_named_in_full(tmp_path, monkeypatch):
    def other_drive(_):
        raise ValueError("path is on mount 'D:', start on mount 'C:'")

    monkeypatch.setattr(os.path, "relpath", other_drive)
    assert output.approve("a.jpg", tmp_path / "allow") == f"sha256sum a.jpg >> {tmp_path / 'allow'}"
