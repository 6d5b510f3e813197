"""The review page: one static file that refers to the outputs where they lie."""

import base64
import hashlib
import io
import json
import os
from contextlib import suppress
from importlib import resources
from pathlib import Path
from typing import Any
from urllib.parse import quote

from anonymizer.batch.ledger import Ledger
from anonymizer.documents import kinds
from anonymizer.errors import PictureError, UsageError
from anonymizer.files import report
from anonymizer.media import formats
from anonymizer.options import Limits
from anonymizer.records import Action, FileResult, Status

# Browsers show these as we do. Any other picture goes into the page as a preview of at most PREVIEW px.
SHOWN = ("jpeg.container.Jpeg", "gif.Gif", "bmp.Bmp")
SHOWN_IF_UPRIGHT = ("png.Png", "webp.WebP")
PREVIEW = 900
# Under this score a face is doubtful.
DOUBTFUL = 0.7
GROUPS = ("failed", "doubtful", "no faces", "anonymized", "skipped")


def _group(row: FileResult) -> str:
    if row.status is not Status.ANONYMIZED:
        return row.status.replace("-", " ")
    unsure = (
        face.score < DOUBTFUL or face.action is Action.KEPT or face.reason not in (None, "too small", "region")
        for face in row.faces
    )
    return "doubtful" if any(unsure) or any(plate.score < DOUBTFUL for plate in row.plates) else "anonymized"


def _preview(path: Path) -> dict[str, Any] | None:
    if kinds.DOCUMENT_ENDINGS.fullmatch(path.suffix):
        return {"document": True}
    if formats.video_format(path):
        return {"video": True}
    kind = formats.identify(path)
    if kind in SHOWN:
        return None
    from PIL import Image

    with formats.mapped(path) as data:
        picture = formats.parse(data, Limits())
        if kind in SHOWN_IF_UPRIGHT and picture.tags.orientation == 1:
            return None
        image = Image.fromarray(picture.frames[0].shown())
    size, file = image.size, io.BytesIO()
    image.thumbnail((PREVIEW, PREVIEW))
    image.save(file, "JPEG", quality=75)
    return {"url": f"data:image/jpeg;base64,{base64.b64encode(file.getvalue()).decode()}", "size": size}


def _picture(path: Path, report_folder: Path, page_folder: Path) -> dict[str, Any]:
    """A report's paths are relative to where `run` was called: this folder, or else the report's."""
    path = report_folder / path if not os.path.lexists(path) and os.path.lexists(report_folder / path) else path
    extra: dict[str, Any] = {}
    with suppress(PictureError, OSError):
        extra = _preview(path) or {}
    if "url" in extra:
        return extra
    try:
        return extra | {"url": "./" + quote(os.fsencode(Path(os.path.relpath(path, page_folder)).as_posix()))}
    except ValueError:  # on another drive
        return extra | {"url": path.absolute().as_uri()}


def _earlier_regions(row: FileResult) -> list[dict[str, Any]]:
    """The regions that the run was given, which the page saves again with the new ones.

    The first release did not report them, but its records tell which faces and boxes came from one.
    """
    if row.given_regions:
        return row.to_json()["given_regions"]
    found = []
    for face in row.faces:
        if face.reason == "region" or (face.score == 1 and face.action is not Action.KEPT):
            kind = "keep" if face.action is Action.KEPT else "obscure" if face.reason == "region" else "face"
            frame = {} if face.frame is None or face.frames else {"frame": face.frame}
            found.append({"box": list(face.box), "kind": kind, **frame})
    return found


def _rows_of_folder(folder: Path) -> list[FileResult]:
    """What its ledger says of the outputs that are there. It knows no input's path, and no file that failed."""
    notes = [note for note in Ledger(folder).notes() if ".." not in note.name.split("/") and note.name[:1] != "/"]
    if not notes:
        raise UsageError(f"{folder}: it is no output folder of `run`: it has no ledger")
    return [note.result(Path(note.name), folder / note.name) for note in notes if (folder / note.name).is_file()]


def write(source: Path, page: Path, *, originals: bool) -> int:
    """Write the page for a report or an output folder, and say how many files it lists."""
    if originals and source.is_dir():
        raise UsageError(f"{source}: an output folder does not know its originals; --originals needs a run's --report")
    rows = []
    for row in _rows_of_folder(source) if source.is_dir() else report.read(source):
        if row.status is Status.COPIED:
            continue
        faces = [
            [*face.box, face.action, face.score, face.reason] for face in row.faces if not (face.frame or face.place)
        ]
        plates = [[*one.box, "plate", one.score, None] for one in row.plates if not (one.frame or one.place)]
        item: dict[str, Any] = {
            "name": str(row.input),
            "group": _group(row),
            "reason": row.reason,
            "faces": faces + plates,
        }
        item["added"] = [{"file": str(row.input), **region} for region in _earlier_regions(row)]
        shown = {"output": row.output, "original": row.input if originals and not row.reason else None}
        rows.append(item | {key: _picture(path, source.parent, page.parent) for key, path in shown.items() if path})
    rows.sort(key=lambda item: (GROUPS.index(str(item["group"])), item["name"]))
    template, script = (
        resources.files(__package__).joinpath(f"page.{end}").read_text("utf-8") for end in ("html", "js")
    )
    parts = {
        "{{hash}}": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        "{{script}}": script,
        # With no angle bracket left, no file's name can end the element that holds the data.
        "{{data}}": json.dumps({"groups": GROUPS, "rows": rows}, separators=(",", ":")).replace("<", "\\u003c"),
    }
    for place, value in parts.items():
        template = template.replace(place, value, 1)
    try:
        if page.is_file() and page.stat().st_size and page.suffix.lower() not in (".html", ".htm"):
            raise UsageError(f"{page}: the page would overwrite a file that is no page")
        page.parent.mkdir(parents=True, exist_ok=True)
        page.write_bytes(template.encode())
    except OSError as error:
        raise UsageError(f"{page}: cannot write the page: {error.strerror}") from None
    return len(rows)
