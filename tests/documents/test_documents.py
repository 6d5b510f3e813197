import base64
import io
import json
import re
import zipfile

import pytest
from documents.packing import OTHERS, REWRITABLE, b64, docx, edited_pdf, metafile, notebook, pdf, zipped
from hypothesis import given
from hypothesis import strategies as st
from media.makers import saved, shown
from support import command, contents, portrait, scenery, shows_astronaut, statuses, verdicts, write_all

from anonymizer import Limits, run_batch
from anonymizer.documents import data_uris, parts
from anonymizer.gate.inspection import inspect
from anonymizer.gate.policy import Policy
from anonymizer.options import Settings

FACE, PLAIN = saved(portrait(), "JPEG"), saved(scenery(), "JPEG")
ALL = REWRITABLE | OTHERS


def test_the_gate_finds_a_face_in_every_kind_of_document_and_names_the_place(tmp_path):
    code, rows = verdicts(write_all(tmp_path, {name: make(FACE) for name, make in ALL.items()}))
    assert (code, {name: row["status"] for name, row in rows.items()}) == (1, dict.fromkeys(ALL, "face"))
    places = {name: row["faces"][0]["place"] for name, row in rows.items()}
    assert places["deck.pptx"] == "ppt/embeddings/letter.docx > word/media/image1.jpeg"
    assert places["notes.md"] == "embedded file 1 (line 3)"
    assert places["scan.pdf"].startswith("page 1, ")
    assert all(rows[name]["fix"].endswith("--documents") for name in REWRITABLE)
    assert "unpack it" in rows["photos.zip"]["fix"]
    assert "make it again" in rows["scan.pdf"]["fix"]


def test_documents_without_a_face_pass(tmp_path):
    assert statuses(write_all(tmp_path, {name: make(PLAIN) for name, make in ALL.items()})) == (
        0,
        dict.fromkeys(ALL, "clean"),
    )


def test_run_replaces_faces_in_documents_only_when_asked_and_leaves_the_rest(tmp_path):
    source = write_all(tmp_path / "in", {name: make(FACE) for name, make in ALL.items()})
    assert run_batch(source, tmp_path / "none").files == {"skipped": len(ALL)}
    summary = run_batch(source, tmp_path / "out", documents=True, seed=0)
    assert summary.files == {"anonymized": len(REWRITABLE), "skipped": len(OTHERS)}
    assert statuses(tmp_path / "out") == (0, dict.fromkeys(REWRITABLE, "clean"))
    before, after = contents(source), contents(tmp_path / "out")
    for name in ("output.ipynb", "attached.ipynb", "plain.svg", "notes.md", "nested.html"):
        assert re.sub(rb"[\w+/=]{99,}", b"", after[name]) == re.sub(rb"[\w+/=]{99,}", b"", before[name])
    output = json.loads(after["lines.ipynb"])["cells"][0]["outputs"][0]["data"]
    assert output["text/plain"] == ["<Figure>"]
    assert not shows_astronaut(shown(base64.b64decode("".join(output["image/jpeg"])))[0][..., :3])
    assert after["wide.html"].decode("utf-16").startswith("<p>é</p>")
    assert zipfile.ZipFile(io.BytesIO(after["letter.docx"])).read("word/document.xml") == b"<w>Text</w>"
    assert after["slides.odp"][30:].startswith(b"mimetypeapplication/vnd.oasis")


def test_a_document_with_a_part_that_cannot_be_rewritten_has_no_output(tmp_path):
    files = {
        "a.docx": zipped({"word/media/1.emf": metafile(FACE)}),
        "b.ipynb": notebook({"application/pdf": b64(pdf(FACE))}),
        "c.docx": docx(FACE[:-900]),
        "fine.docx": zipped({"word/media/1.emf": metafile(PLAIN)}),
    }
    summary = run_batch(write_all(tmp_path / "in", files), tmp_path / "out", documents=True)
    reasons = {row.input.name: row.reason for row in summary.failed}
    assert reasons["c.docx"] == "word/media/image1.jpeg: the file is cut short"
    assert sorted(reasons) == ["a.docx", "b.ipynb", "c.docx"]
    assert [path.name for path in (tmp_path / "out").glob("[!.]*")] == ["fine.docx"]


def test_what_cannot_be_unpacked_never_passes_and_hides_no_other_part(tmp_path):
    deep = PLAIN
    for _ in range(parts.DEEPEST + 1):
        deep = zipped({"a": deep})
    files = {
        "deep.zip": deep,
        "cut.docx": docx(PLAIN)[:-40],
        "locked.pdf": edited_pdf(lambda writer: writer.encrypt("secret", algorithm="RC4-128")),
        "pointer.pdf": b"version https://git-lfs",
        "photos.7z": b"7z\xbc\xaf\x27\x1c",
    }
    write_all(tmp_path, files | {"both.zip": zipped({"a.jpg": PLAIN[:-300], "b.jpg": FACE})})
    _, rows = verdicts(tmp_path)
    assert {name: row["status"] for name, row in rows.items()} == dict.fromkeys(files, "not-inspected") | {
        "both.zip": "face"
    }
    assert rows["both.zip"]["reason"] == "a.jpg: the file is cut short"
    assert rows["locked.pdf"]["reason"] == "it is encrypted"
    assert "containers deep" in rows["deep.zip"]["reason"]


def test_unpacking_stops_at_its_limit(tmp_path, monkeypatch):
    allowance = parts.Allowance(size=10_000)
    monkeypatch.setattr(parts, "Allowance", lambda: allowance)
    write_all(tmp_path, {"a.zip": zipped({"a.txt": b"a" * 5_000_000})})
    verdict = inspect(Policy(Settings(threshold=0.5)), Limits(), tmp_path, "a.zip")
    assert "unpacks to more than" in verdict.fault
    assert allowance.size > -2000


def test_a_report_names_the_place_in_a_document(tmp_path):
    write_all(tmp_path, {"a.docx": docx(FACE)})
    command("run", "a.docx", "-o", "out", "--documents", "--report", "r.jsonl", cwd=tmp_path)
    assert json.loads((tmp_path / "r.jsonl").read_text())["faces"][0]["place"] == "word/media/image1.jpeg"
    assert command("review", "r.jsonl", cwd=tmp_path).returncode == 0


@given(
    st.binary(min_size=60, max_size=400),
    st.sampled_from([64, 76, 9999]),
    st.sampled_from(["\n", "\r\n  ", " ", "&#10;", "\\n"]),
    st.sampled_from(['" alt="word">', ")", " 2x", "\n\nNext paragraph"]),
)
def test_a_data_uri_is_read_whole_and_nothing_beside_it_changes(data, width, line_break, after):
    payload = line_break.join(re.findall(f".{{1,{width}}}", b64(data)))
    text = f"before data:image/png;base64,{payload}{after}".encode()
    assert [part.data for part in data_uris.parts(text)] == [data]
    assert data_uris.rewritten(text, lambda part: part.data) == text
    assert data_uris.rewritten(text, lambda _: b"new") == f"before data:image/png;base64,bmV3{after}".encode()


@pytest.mark.parametrize("text", [b"data:image/png;base64,", b'"image/png": "<binary>"', b"data:image/png;base64,{x}"])
def test_talk_of_a_data_uri_is_none(text):
    assert list(data_uris.parts(text)) == []
