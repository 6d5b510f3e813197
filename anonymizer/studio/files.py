"""Reading and writing the single pictures of the studio's commands."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image

from anonymizer.errors import PictureError, UsageError
from anonymizer.files import staging
from anonymizer.media import formats, mark
from anonymizer.media.picture import Picture
from anonymizer.options import Limits, Metadata


@contextmanager
def about(path: Path) -> Iterator[None]:
    """Name the file in whatever goes wrong."""
    try:
        yield
    except (PictureError, UsageError) as error:
        raise UsageError(f"{path}: {error}") from None


def read(path: Path) -> np.ndarray:
    with about(path):
        return formats.read_rgb(path)


def check_free(paths: list[Path], force: bool, inputs: list[Path], *, video: bool = False) -> None:
    for path in paths:
        if video and not formats.VIDEO_ENDINGS.fullmatch(path.suffix):
            raise UsageError(f"{path}: its ending must name a video format, such as .mp4")
        if not video and not formats.PICTURE_ENDINGS.fullmatch(path.suffix):
            raise UsageError(f"{path}: its ending must name a picture format, such as .png or .jpg")
        if path.exists() and any(one.exists() and path.samefile(one) for one in inputs):
            raise UsageError(f"{path}: it is an input, and originals are never overwritten")
        if path.exists() and not force:
            raise UsageError(f"{path}: it is there already; --force overwrites it")


def _fresh(image: np.ndarray, suffix: str) -> Picture:
    import pillow_heif

    pillow_heif.register_heif_opener()
    kind = Image.registered_extensions().get(suffix.lower(), "JPEG")
    Image.fromarray(image).save(file := io.BytesIO(), kind, **({} if kind == "TIFF" else {"quality": 93}))
    return formats.parse(file.getvalue(), Limits())


def _put(path: Path, data: bytes) -> None:
    with staging.folder_in(path.parent) as scratch, formats.explained():
        (scratch / "picture").write_bytes(data)
        (scratch / "picture").replace(path)


def write_new(path: Path, image: np.ndarray, *, nobody: bool) -> None:
    """Only a picture of `nobody` is marked so that it passes `check`."""
    with about(path):
        picture = _fresh(image, path.suffix)
        areas = [mark.Area(0, (0, 0, image.shape[1], image.shape[0]))] * nobody
        _put(
            path,
            mark.encode(
                picture, picture.tags.keeping(Metadata.MINIMAL), areas, mark.GENERATED if nobody else mark.COMPOSITE
            ),
        )


def write_edited(path: Path, image: np.ndarray, source: Path) -> None:
    """In the source's format, only what differs from it is encoded anew. A face that was ours stays marked so."""
    with about(path), formats.mapped(source) as data:
        picture = formats.parse(data, Limits())
        ours, tags = [area for area in mark.valid(picture) if area.frame == 0], picture.tags.keeping(Metadata.MINIMAL)
        if path.suffix.lower() == source.suffix.lower() and len(picture.frames) == 1:
            picture.frames[0].replace(picture.frames[0].shown().copy(), image)
            picture.frames[0].wipe_invisible()
        else:
            picture = _fresh(image, path.suffix)
            tags = replace(picture.tags, icc=tags.icc if tags.icc and tags.icc[16:20] == b"RGB " else None)
        _put(path, mark.encode(picture, tags, ours))


def write_performance(
    path: Path, source: Path, clips: Sequence[Path | None], seed: int | None, model: Path | None
) -> None:
    """The face of `source` follows the clips for pose, expression and viseme, at the first one's rate."""
    from anonymizer.media.video.reading import Video
    from anonymizer.studio.puppet import perform

    opened = {}
    for clip in filter(None, clips):
        with about(clip), formats.explained():
            if not formats.video_format(clip):
                raise PictureError("not a video in a format that we read")
            opened[clip] = Video(clip, Limits())
    image, (pose, expression, viseme) = read(source), (opened[clip].frames() if clip else None for clip in clips)
    with about(source), staging.folder_in(path.parent) as scratch, formats.explained():
        frames = perform(image, pose=pose, expression=expression, viseme=viseme, seed=seed, model=model)
        from anonymizer.media.video.writing import write_synthetic

        write_synthetic(scratch / f"clip{path.suffix.lower()}", frames, next(iter(opened.values())).rate)
        (scratch / f"clip{path.suffix.lower()}").replace(path)
