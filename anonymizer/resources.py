"""Where the files that ship with the package lie."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
# A wheel holds `models/` inside the package; a checkout has it beside the package.
MODELS = _PACKAGE / "models" if (_PACKAGE / "models").is_dir() else _PACKAGE.parent / "models"
NETWORKS = MODELS / "networks"
DEFAULT_MODEL = MODELS / "default"
