"""Files in buckets and other stores. The one place that knows fsspec."""

import re
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple, TypeVar

from anonymizer.errors import UsageError

Result = TypeVar("Result")

SCHEME = re.compile(r"([a-z][a-z0-9+.-]+::)*[a-z][a-z0-9+.-]+://", re.IGNORECASE)
# A user and password before the host, and a token after the path.
_SECRETS = re.compile(r"(?<=://)[^/]*@|\?[^/]*=.*$")
# Seconds to wait after each fault that may pass.
PAUSES = (0.2, 1, 3)
# In these stores an object appears whole or not at all. Elsewhere it is written under another name first.
WHOLE_OBJECTS = {"s3", "s3a", "gs", "gcs", "az", "abfs", "memory"}
_VERSIONS = ("ETag", "etag", "generation", "md5Hash")
_TIMES = ("LastModified", "last_modified", "updated", "mtime", "created")


class Facts(NamedTuple):
    size: int
    stamp: str | None  # changes when the content does; None if the store has no such thing
    time: str  # sorts by age

    @classmethod
    def of(cls, info: dict[str, Any]) -> "Facts":
        when = next((str(info[key]) for key in _TIMES if info.get(key)), "")
        version = next((str(info[key]).strip('"') for key in _VERSIONS if info.get(key)), when)
        return cls(info.get("size") or 0, f"{info.get('size')}-{version}" if version else None, when)


def _retried(call: Callable[[], Result]) -> Result:
    """Raises an `OSError` in our own words: the library's may hold an endpoint or a key."""
    for pause in (*PAUSES, None):
        try:
            return call()
        except FileNotFoundError:
            raise FileNotFoundError(2, "No such file or directory") from None
        except Exception as error:
            kind = type(error).__name__
            if isinstance(error, PermissionError) or "Credential" in kind:
                raise PermissionError(13, "the store refuses access: are its credentials set?") from None
            if pause is None:
                raise OSError(5, f"the store failed {len(PAUSES) + 1} times ({kind})") from None
            time.sleep(pause)
    raise AssertionError


@dataclass(frozen=True, order=True)
class Url:
    """What a `Path` is for a local file. As text it has no credentials."""

    text: str

    def __str__(self) -> str:
        return _SECRETS.sub("", self.text)

    __repr__ = __str__

    def __truediv__(self, name: str) -> "Url":
        return Url(f"{self.text.rstrip('/')}/{name}")

    @property
    def name(self) -> str:
        return str(self).rpartition("/")[2]

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name).suffix

    @property
    def parent(self) -> "Url":
        return Url(self.text.rpartition("/")[0])

    def absolute(self) -> "Url":
        return self

    def _opened(self) -> tuple[Any, str]:
        try:
            from fsspec.core import url_to_fs
        except ImportError:
            raise UsageError(f"{self}: a URL needs fsspec. In anonymizer's folder: pip install '.[cloud]'") from None
        try:
            store, path = url_to_fs(self.text)
        except ImportError as error:
            raise UsageError(f"{self}: {error}") from None
        except Exception as error:
            raise UsageError(f"{self}: this URL cannot be opened ({type(error).__name__})") from None
        store.invalidate_cache()  # others write there too
        return store, path

    def _call(self, method: str, *arguments: Any, **options: Any) -> Any:
        store, path = self._opened()
        return _retried(lambda: getattr(store, method)(path, *arguments, **options))

    @property
    def identity(self) -> str:
        """The same for all spellings of one place."""
        store, path = self._opened()
        return f"{type(store).__name__}:{path.rstrip('/')}"

    def is_dir(self) -> bool:
        return self.exists() and self._call("info")["type"] == "directory"

    def exists(self) -> bool:
        try:
            self._call("info")
        except FileNotFoundError:
            return False
        return True

    def facts(self) -> Facts:
        return Facts.of(self._call("info"))

    def files(self, *, deep: bool = True) -> dict[str, Facts]:
        """Those under it, by their paths from here."""
        top = self._opened()[1].rstrip("/") + "/"
        try:
            found = self._call("find", detail=True).values() if deep else self._call("ls", detail=True)
        except FileNotFoundError:
            return {}
        files = (one for one in found if one["type"] != "directory" and not one["name"].endswith("/"))
        return {one["name"].removeprefix(top): Facts.of(one) for one in files if one["name"].startswith(top)}

    def read_bytes(self, most: int | None = None) -> bytes:
        return self._call("cat_file", start=0, end=most) if most else self._call("cat_file")

    def download(self, target: Path) -> None:
        self._call("get_file", str(target))

    def upload(self, source: Path) -> None:
        """It appears whole or not at all."""
        store, path = self._opened()
        if WHOLE_OBJECTS & {*store.protocol, store.protocol}:
            _retried(lambda: store.put_file(str(source), path))
            return
        folder = path.rpartition("/")[0]
        unfinished = f"{folder}/.anonymizer-partial-{source.name}"
        _retried(lambda: store.makedirs(folder, exist_ok=True))
        _retried(lambda: store.put_file(str(source), unfinished))
        _retried(lambda: store.mv(unfinished, path))

    def unlink(self, missing_ok: bool = False) -> None:
        try:
            self._call("rm_file")
        except FileNotFoundError:
            if not missing_ok:
                raise
