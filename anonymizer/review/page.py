"""The review page: one static file that refers to the outputs where they lie."""

import base64
import hashlib
import json
import os
from contextlib import suppress
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any

from anonymizer.batch import ledger
from anonymizer.batch.ledger import Ledger
from anonymizer.batch.memory import Memory, covers_among, in_order, keeps_among
from anonymizer.errors import UsageError
from anonymizer.files import report
from anonymizer.files.listing import real
from anonymizer.media import formats
from anonymizer.records import Action, FileResult, Status
from anonymizer.review import commands, previews

# Under this score a face is doubtful.
DOUBTFUL = 0.7
GROUPS = ("failed", "doubtful", "no faces", "anonymized", "skipped")
FILES = ("page.html", "state.js", "boxes.js", "clip.js", "page.js")


def _group(row: FileResult) -> str:
    if row.status is not Status.ANONYMIZED:
        return row.status.replace("-", " ")
    unsure = (
        face.score < DOUBTFUL or face.action is Action.KEPT or face.reason not in (None, "too small", "region")
        for face in row.faces
    )
    return "doubtful" if any(unsure) or any(plate.score < DOUBTFUL for plate in row.plates) else "anonymized"


@dataclass(frozen=True)
class _Folder:
    """An output folder, and what it keeps of earlier runs."""

    path: Path
    ledger: Ledger
    memory: Memory

    @classmethod
    def at(cls, path: Path) -> "_Folder":
        return cls(path, notes := Ledger(path), Memory(path, notes))

    def rows(self) -> list[FileResult]:
        """What its ledger says of the outputs that are there. It knows no input's path, and no file that failed."""
        notes = [note for note in self.ledger.notes() if ".." not in note.name.split("/") and note.name[:1] != "/"]
        if not notes:
            raise UsageError(f"{self.path}: it is no output folder of `run`: it has no ledger")
        present = (note for note in notes if (self.path / note.name).is_file())
        return [note.result(Path(note.name), self.path / note.name) for note in present]

    def facts(self, output: Path) -> dict[str, Any]:
        """Of one output: what ties regions to its input, those that it has had, and a clip's boxes."""
        note = self.ledger.get(output.relative_to(self.path).as_posix()) if output.is_relative_to(self.path) else None
        if note is None:
            return {}
        memos = [memo for memo in self.memory.about(note.name) if memo.content in (None, note.content)]
        had = in_order(region for memo in memos for region in memo.regions)
        found: dict[str, Any] = {
            "digest": note.digest[:12],
            "added": [one.to_json() for one in in_order([*note.given(), *covers_among(had)])],
            "lapsed": [one.to_json() for one in keeps_among(had) if one not in note.given()],
        }
        if note.size is not None:
            found["content"] = f"{note.content}-{note.size}"
        with suppress(OSError, ValueError, LookupError, TypeError):
            if formats.video_format(output):
                found["timeline"] = note.boxes(self.path)[0].to_json()
        return found


def _found(path: Path | str, report_folder: Path) -> Path:
    """A report's paths are relative to where `run` was called: this folder, or else the report's."""
    return report_folder / path if not os.path.lexists(path) and os.path.lexists(report_folder / path) else Path(path)


def _folder_of(rows: list[FileResult], report_folder: Path) -> _Folder | None:
    output = next((_found(row.output, report_folder) for row in rows if row.output), None)
    folders = (one for one in (output.parents if output else ()) if any(one.glob(f"{ledger.NAME}*")))
    return next(map(_Folder.at, folders), None)


def _item(row: FileResult, folder: _Folder | None, source: Path, page: Path, *, originals: bool) -> dict[str, Any]:
    faces = [[*one.box, one.action, one.score, one.reason] for one in row.faces if not (one.frame or one.place)]
    plates = [[*one.box, "plate", one.score, None] for one in row.plates if not (one.frame or one.place)]
    item: dict[str, Any] = {"name": str(row.input), "group": _group(row), "reason": row.reason, "faces": faces + plates}
    # In a clip, a person who gets a new face and a fill has two records.
    people = {(one.place, one.track) if one.track is not None else id(one) for one in row.faces}
    item["counts"] = len(people), len(row.plates)
    item["reasons"] = sorted({one.reason for one in row.faces if one.reason})
    item["added"] = row.to_json().get("given_regions", [])
    if row.output:
        output = _found(row.output, source.parent)
        item["output"] = previews.of(output, page)
        known = folder.facts(output) if folder else {}
        item |= known | {"added": item["added"] + [one for one in known.get("added", ()) if one not in item["added"]]}
    if originals and not row.reason:
        item["original"] = previews.of(_found(row.input, source.parent), page)
    return item


def write(source: Path, page: Path, *, originals: bool) -> int:
    """Write the page for a report or an output folder, and say how many files it lists."""
    if originals and source.is_dir():
        raise UsageError(f"{source}: an output folder does not know its originals; --originals needs a run's --report")
    if page.is_file() and page.stat().st_size and page.suffix.lower() not in (".html", ".htm"):
        raise UsageError(f"{page}: the page would overwrite a file that is no page")
    folder = _Folder.at(source) if source.is_dir() else None
    results = [row for row in (folder.rows() if folder else report.read(source)) if row.status is not Status.COPIED]
    folder = folder or _folder_of(results, source.parent)
    rows = [_item(row, folder, source, page, originals=originals) for row in results]
    rows.sort(key=lambda item: (GROUPS.index(str(item["group"])), item["name"]))
    shown = (item[key] for item in rows for key in ("output", "original") if key in item)
    previews.remove_others(page, {one["clip"]["name"] for one in shown if "clip" in one})
    data = {
        "id": hashlib.sha256(os.fsencode(real(folder.path if folder else source))).hexdigest()[:12],
        "groups": GROUPS,
        "rows": rows,
        "rerun": commands.for_rerun(folder.path if folder else None),
    }
    template, *scripts = (resources.files(__package__).joinpath(name).read_text("utf-8") for name in FILES)
    script = "".join(scripts)
    parts = {
        "{{hash}}": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        "{{script}}": script,
        # With no angle bracket left, no file's name can end the element that holds the data.
        "{{data}}": json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
    }
    for place, value in parts.items():
        template = template.replace(place, value, 1)
    try:
        page.parent.mkdir(parents=True, exist_ok=True)
        page.write_bytes(template.encode())
    except OSError as error:
        raise UsageError(f"{page}: cannot write the page: {error.strerror}") from None
    return len(rows)
