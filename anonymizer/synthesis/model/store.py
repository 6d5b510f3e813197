"""A model on disk: a folder of plain arrays and a manifest. docs/training.md describes the format."""

import hashlib
import json
from dataclasses import fields, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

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

FORMAT = "anonymizer-model"
VERSION = 2
MANIFEST = "manifest.json"


def arrays_of(prefix: str, part: Any) -> dict[str, np.ndarray]:
    """The arrays of a dataclass, by the names of their files."""
    return {f"{prefix}.{field.name}": getattr(part, field.name) for field in fields(part)}


def write_arrays(folder: Path, arrays: dict[str, np.ndarray]) -> str:
    """Write them, and give their digest."""
    digest = hashlib.sha256()
    for name, array in arrays.items():
        stored = array.astype(np.float32) if array.dtype == float else array
        stored = stored.astype(np.float16) if name.endswith("mixture.factors") else stored  # the largest arrays
        np.save(folder / f"{name}.npy", np.ascontiguousarray(stored))
        digest.update(stored.tobytes())
    return digest.hexdigest()


def read_array(folder: Path, name: str) -> np.ndarray:
    return np.asarray(np.load(folder / f"{name}.npy", mmap_mode="r", allow_pickle=False))


def read_part(folder: Path, kind: Any, prefix: str, **given: np.ndarray) -> Any:
    """A dataclass from its arrays. Those that are `given` are not read."""
    names = (field.name for field in fields(kind) if field.name not in given)
    return kind(**{name: read_array(folder, f"{prefix}.{name}") for name in names}, **given)


def read_mixture(folder: Path, prefix: str, version: int) -> MoFA:
    mixture = read_part(folder, MoFA, prefix)
    if version == 1:
        return migration.mixture(mixture)
    return replace(mixture, factors=mixture.factors.astype(np.float32))


def read_library(folder: Path, prefix: str, version: int) -> PatchLibrary:
    if version == 1:
        count = len(read_array(folder, f"{prefix}.tones"))
        lacking = {"shapes": np.zeros((count, 0), np.float32), "harshness": np.zeros(count, np.float32)}
        return migration.library(read_part(folder, PatchLibrary, prefix, **lacking))
    return read_part(folder, PatchLibrary, prefix)


def save(model: FaceModel, folder: Path, notes: dict[str, Any]) -> None:
    """Write `model` into an existing folder. `notes` (settings, sources) go into the manifest."""
    arrays = {"complexion": model.complexion} | arrays_of("shape", model.shape)
    for view in model.views:
        arrays |= arrays_of(f"{view.name}.mixture", view.mixture) | arrays_of(f"{view.name}.library", view.library)
        arrays[f"{view.name}.template"] = view.template.shape
    views = [{"name": view.name, "yaw": view.template.yaw, "entries": len(view.library)} for view in model.views]
    manifest = notes | {"format": FORMAT, "version": VERSION, "digest": write_arrays(folder, arrays), "views": views}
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
    if manifest["format"] != FORMAT or (version := manifest["version"]) not in range(1, VERSION + 1):
        raise ModelError(
            f"{folder}: the model's format is {manifest['format']} {manifest['version']}, "
            f"and this release reads {FORMAT} up to {VERSION}. Upgrade anonymizer."
        )

    views = tuple(
        View(
            name := view["name"],
            Template(read_array(folder, f"{name}.template"), view["yaw"]),
            read_mixture(folder, f"{name}.mixture", version),
            read_library(folder, f"{name}.library", version),
        )
        for view in manifest["views"]
    )
    if not views or not all(map(_whole, views)):
        raise ValueError("its arrays do not fit each other")
    shape = read_part(folder, ShapeModel, "shape")
    return FaceModel(views, migration.shape(shape) if version == 1 else shape, read_array(folder, "complexion"))


def _whole(view: View) -> bool:
    library = view.library
    return (
        view.template.shape.shape == (mesh.VERTICES, 3)
        and view.mixture.factors.shape[:2] == (len(view.mixture.weights), CONDITIONS + CODE * CODE * 3)
        and library.conditions.shape == (len(library), CONDITIONS)
        and library.offsets[len(library)] == len(library.pictures)
    )
