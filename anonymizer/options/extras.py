"""How to add an extra to the copy of anonymizer that is running.

The command names the place that this copy came from. A bare name would fetch a stranger's package from a registry.
"""

import json
import shlex
import sys
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

# Each extra, with a module that shows that it is installed.
EXTRAS = {"cloud": "s3fs", "cluster": "distributed", "parquet": "pyarrow", "ros": "rosbags"}
UNKNOWN_SOURCE = "git+URL"


def _installation() -> tuple[str, dict[str, Any]]:
    """The installer's name, and its record of the source (PEP 610), which holds no password."""
    from importlib import metadata

    with suppress(metadata.PackageNotFoundError, ValueError):
        installed = metadata.distribution("anonymizer")
        installer, source = installed.read_text("INSTALLER") or "", installed.read_text("direct_url.json") or "{}"
        return installer.strip(), json.loads(source)
    return "pip", {}


def _requirement(extras: str, source: dict[str, Any]) -> str:
    url = source.get("url", UNKNOWN_SOURCE)
    if source.get("dir_info", {}).get("editable"):
        from urllib.request import url2pathname

        return "-e " + shlex.quote(f"{url2pathname(url.removeprefix('file://'))}[{extras}]")
    if repository := source.get("vcs_info"):
        url = f"{repository['vcs']}+{url}@{repository['commit_id']}"
    return shlex.quote(f"anonymizer[{extras}] @ {url}")


def needed(extra: str) -> str:
    """The end of a sentence such as "a bag needs ...", with the command that installs `extra`."""
    installer, source = _installation()
    program, extras = "uv pip" if installer == "uv" else "pip", [extra]
    if Path(sys.prefix, "uv-receipt.toml").exists():  # `uv tool install` removes the extras that it is not given
        program, extras = "uv tool", [name for name, module in EXTRAS.items() if name == extra or find_spec(module)]
    hint = "" if "url" in source else " (URL is the address of anonymizer's repository)"
    return f"the extra `{extra}`{hint}: {program} install {_requirement(','.join(extras), source)}"
