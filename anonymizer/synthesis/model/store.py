"""A model on disk: a folder of plain arrays and a manifest. docs/training.md describes the format."""

import hashlib
import json
from dataclasses import fields
from functools import lru_cache
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from anonymizer.errors import ModelError
from anonymizer.geometry import mesh
from anonymizer.geometry.shape_model import ShapeModel
from anonymizer.geometry.template import Template
from anonymizer.synthesis.model import migration
from anonymizer.synthesis.model.conditions import CONDITIONS
from anonymizer.synthesis.model.face_model import FaceModel, View
from anonymizer.synthesis.model.library import CODE, PatchLibrary
from anonymizer.synthesis.model.mofa import MoFA
from anonymizer.synthesis.model.norms import Norms
from anonymizer.synthesis.model.prediction import Prediction

FORMAT = "anonymizer-model"
VERSION = 4
MANIFEST = "manifest.json"
IN_HALF_PRECISION = ("mixture.factors", "prediction.donors", "norms.library", "norms.wanted", "norms.modes")


def arrays_of(prefix: str, part: Any) -> dict[str, np.ndarray]:
    """The arrays of a dataclass, by the names of their files."""
    return {f"{prefix}.{field.name}": getattr(part, field.name) for field in fields(part)}


def write_arrays(folder: Path, arrays: dict[str, np.ndarray]) -> str:
    """Write them, and give their digest."""
    digest = hashlib.sha256()
    for name, array in arrays.items():
        stored = array.astype(np.float32) if array.dtype == float else array
        stored = stored.astype(np.float16) if name.endswith(IN_HALF_PRECISION) else stored
        np.save(folder / f"{name}.npy", np.ascontiguousarray(stored))
        digest.update(stored.tobytes())
    return digest.hexdigest()


def read_array(folder: Path, name: str) -> np.ndarray:
    array = np.asarray(np.load(folder / f"{name}.npy", mmap_mode="r", allow_pickle=False))
    return array.astype(np.float32) if name.endswith(IN_HALF_PRECISION) else array


def read_part(folder: Path, kind: Any, prefix: str) -> Any:
    """A dataclass from its arrays."""
    return kind(**{field.name: read_array(folder, f"{prefix}.{field.name}") for field in fields(kind)})


def read_mixture(folder: Path, prefix: str, version: int) -> MoFA:
    mixture = read_part(folder, MoFA, prefix)
    return migration.mixture(mixture) if version == 1 else mixture


def read_library(folder: Path, prefix: str, version: int) -> PatchLibrary:
    if version < 3:
        return migration.library(lambda name: read_array(folder, f"{prefix}.{name}"), version)
    return read_part(folder, PatchLibrary, prefix)


def _read_prediction(folder: Path, view: str, version: int, modes: int) -> Prediction:
    if version < 3:
        return migration.prediction(lambda name: read_array(folder, f"{view}.library.{name}"), version, modes)
    return read_part(folder, Prediction, f"{view}.prediction")


def save(model: FaceModel, folder: Path, notes: dict[str, Any]) -> None:
    """Write `model` into an existing folder. `notes` (settings, sources) go into the manifest."""
    arrays = {"complexion": model.complexion} | arrays_of("shape", model.shape)
    for view in model.views:
        arrays |= arrays_of(f"{view.name}.mixture", view.mixture) | arrays_of(f"{view.name}.library", view.library)
        arrays |= arrays_of(f"{view.name}.norms", view.norms) | arrays_of(f"{view.name}.prediction", view.prediction)
        arrays[f"{view.name}.template"] = view.template.shape
    views = [{"name": view.name, "yaw": view.template.yaw, "entries": len(view.library)} for view in model.views]
    manifest = notes | {"format": FORMAT, "version": VERSION, "digest": write_arrays(folder, arrays), "views": views}
    manifest["predicts"] = model.predicts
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
    except (OSError, ValueError, LookupError, TypeError, EOFError, cv2.error) as error:
        raise ModelError(f"{folder}: not a whole model ({error}). `anonymizer train` makes one.") from error


@lru_cache(maxsize=2)
def _load(folder: Path, _changed: int) -> FaceModel:
    manifest = json.loads((folder / MANIFEST).read_bytes())
    if manifest["format"] != FORMAT or (version := manifest["version"]) not in range(1, VERSION + 1):
        raise ModelError(
            f"{folder}: the model's format is {manifest['format']} {manifest['version']}, "
            f"and this release reads {FORMAT} up to {VERSION}. Upgrade anonymizer."
        )

    shape = read_part(folder, ShapeModel, "shape")
    views = tuple(
        View(
            name := view["name"],
            Template(read_array(folder, f"{name}.template"), view["yaw"]),
            read_mixture(folder, f"{name}.mixture", version),
            library := read_library(folder, f"{name}.library", version),
            Norms.of(library) if version < 3 else read_part(folder, Norms, f"{name}.norms"),
            _read_prediction(folder, name, version, len(shape.modes)),
        )
        for view in manifest["views"]
    )
    if not views or not all(map(_whole, views)):
        raise ValueError("its arrays do not fit each other")
    shape = migration.shape(shape) if version == 1 else shape
    return FaceModel(views, shape, read_array(folder, "complexion"), manifest.get("predicts", False))


def _whole(view: View) -> bool:
    library = view.library
    return (
        view.template.shape.shape == (mesh.VERTICES, 3)
        and view.mixture.factors.shape[:2] == (len(view.mixture.weights), CONDITIONS + CODE * CODE * 3)
        and library.conditions.shape == (len(library), CONDITIONS)
        and library.codes.shape == (len(library), CODE, CODE, 3)
        and view.prediction.donors.shape[1] == len(library)
        and library.offsets[len(library)] == len(library.pictures)
    )
