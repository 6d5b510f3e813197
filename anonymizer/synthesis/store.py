"""A model on disk: a folder of plain arrays and a manifest. docs/training.md describes the format."""

import hashlib
import json
from dataclasses import fields
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from anonymizer.errors import ModelError
from anonymizer.geometry import mesh
from anonymizer.geometry.shape_model import ShapeModel
from anonymizer.geometry.template import Template
from anonymizer.synthesis.conditions import CONDITIONS
from anonymizer.synthesis.library import CODE, PatchLibrary
from anonymizer.synthesis.model import FaceModel, View
from anonymizer.synthesis.mofa import MoFA

FORMAT, VERSION = "anonymizer-model", 1
MANIFEST = "manifest.json"


def save(model: FaceModel, folder: Path, notes: dict[str, Any]) -> None:
    """Write `model` into an existing folder. `notes` (settings, sources) go into the manifest."""
    parts: dict[str, Any] = {"shape": model.shape}
    arrays = {"complexion": model.complexion}
    for view in model.views:
        parts |= {f"{view.name}.mixture": view.mixture, f"{view.name}.library": view.library}
        arrays[f"{view.name}.template"] = view.template.shape
    for prefix, part in parts.items():
        arrays |= {f"{prefix}.{field.name}": getattr(part, field.name) for field in fields(part)}
    digest = hashlib.sha256()
    for name, array in arrays.items():
        stored = array.astype(np.float32) if array.dtype == float else array
        np.save(folder / f"{name}.npy", np.ascontiguousarray(stored))
        digest.update(stored.tobytes())
    views = [{"name": view.name, "yaw": view.template.yaw, "entries": len(view.library)} for view in model.views]
    manifest = {"format": FORMAT, "version": VERSION, "digest": digest.hexdigest(), "views": views, **notes}
    (folder / MANIFEST).write_text(json.dumps(manifest, indent=2) + "\n", encoding="utf-8")


def is_model(folder: Path) -> bool:
    try:
        return json.loads((folder / MANIFEST).read_bytes())["format"] == FORMAT
    except (OSError, ValueError, LookupError, TypeError):
        return False


def load(folder: Path) -> FaceModel:
    """The model in `folder`, memory-mapped so that workers share it, and read once a process."""
    try:
        return _load(folder.resolve(), (folder / MANIFEST).stat().st_mtime_ns)
    except ModelError:
        raise
    except (OSError, ValueError, LookupError, TypeError, EOFError) as error:
        raise ModelError(f"{folder}: not a whole model ({error}). `anonymizer train` makes one.") from error


@lru_cache(maxsize=2)
def _load(folder: Path, _changed: int) -> FaceModel:
    manifest = json.loads((folder / MANIFEST).read_bytes())
    if manifest["format"] != FORMAT or manifest["version"] != VERSION:
        raise ModelError(
            f"{folder}: the model's format is {manifest['format']} {manifest['version']}, "
            f"and this release reads {FORMAT} {VERSION}. Upgrade anonymizer."
        )

    def array(name: str) -> np.ndarray:
        return np.asarray(np.load(folder / f"{name}.npy", mmap_mode="r", allow_pickle=False))

    def part(kind: Any, prefix: str) -> Any:
        return kind(*(array(f"{prefix}.{field.name}") for field in fields(kind)))

    views = tuple(
        View(
            name := view["name"],
            Template(array(f"{name}.template"), view["yaw"]),
            part(MoFA, f"{name}.mixture"),
            part(PatchLibrary, f"{name}.library"),
        )
        for view in manifest["views"]
    )
    if not views or not all(map(_whole, views)):
        raise ValueError("its arrays do not fit each other")
    return FaceModel(views, part(ShapeModel, "shape"), array("complexion"))


def _whole(view: View) -> bool:
    library = view.library
    return (
        view.template.shape.shape == (mesh.VERTICES, 3)
        and view.mixture.factors.shape[:2] == (len(view.mixture.weights), CONDITIONS + CODE * CODE * 3)
        and library.conditions.shape == (len(library), CONDITIONS)
        and library.offsets[len(library)] == len(library.pictures)
    )
