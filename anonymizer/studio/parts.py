"""The parts of a model that only the studio needs. They have a manifest of their own, and may be absent."""

import json
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from anonymizer.errors import ModelError
from anonymizer.resources import DEFAULT_MODEL
from anonymizer.studio.morphable import ShapeTensor
from anonymizer.synthesis.model import store
from anonymizer.synthesis.model.face_model import FaceModel
from anonymizer.synthesis.model.library import PatchLibrary
from anonymizer.synthesis.model.mofa import MoFA

MANIFEST = "studio.json"
VERSION = 4


@dataclass(frozen=True)
class Parts:
    heads: dict[str, tuple[MoFA, PatchLibrary]]  # whole heads, by pose
    expressions: MoFA | None  # one factor analyzer over a person's neutral and smiling face, end to end
    styles: dict[str, PatchLibrary]  # in the frontal template
    tensor: ShapeTensor | None = None


def save(parts: Parts, folder: Path) -> None:
    arrays = store.arrays_of("expressions", parts.expressions) if parts.expressions else {}
    arrays |= store.arrays_of("tensor", parts.tensor) if parts.tensor else {}
    for name, (mixture, library) in parts.heads.items():
        arrays |= store.arrays_of(f"heads.{name}.mixture", mixture) | store.arrays_of(f"heads.{name}.library", library)
    for name, library in parts.styles.items():
        arrays |= store.arrays_of(f"style.{name}", library)
    store.write_arrays(folder, arrays)
    manifest = {
        "version": VERSION,
        "heads": [*parts.heads],
        "expressions": bool(parts.expressions),
        "styles": [*parts.styles],
        "tensor": bool(parts.tensor),
    }
    (folder / MANIFEST).write_text(json.dumps(manifest, indent=2) + "\n", encoding="utf-8")


def load(folder: Path) -> Parts:
    if not (folder / MANIFEST).exists():
        return Parts({}, None, {})
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        if (version := manifest["version"]) not in range(1, VERSION + 1):
            raise ValueError(f"its studio parts have version {manifest['version']}; upgrade anonymizer")
        return Parts(
            {
                name: (
                    store.read_mixture(folder, f"heads.{name}.mixture", version),
                    store.read_library(folder, f"heads.{name}.library", version),
                )
                for name in manifest["heads"]
            },
            store.read_part(folder, MoFA, "expressions") if manifest["expressions"] else None,
            {name: store.read_library(folder, f"style.{name}", version) for name in manifest["styles"]},
            store.read_part(folder, ShapeTensor, "tensor") if manifest["tensor"] else None,
        )
    except (OSError, ValueError, LookupError, TypeError, EOFError) as error:
        raise ModelError(f"{folder}: not a whole model ({error})") from error


def both(folder: str | PathLike[str] | None) -> tuple[FaceModel, Parts]:
    """Of the shipped model, if no folder is named."""
    path = DEFAULT_MODEL if folder is None else Path(folder)
    return store.load(path), load(path)
