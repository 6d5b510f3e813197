"""What the page shows of a file: the file itself where browsers can, and else a preview."""

import base64
import hashlib
import io
import os
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote

from anonymizer.documents import kinds
from anonymizer.errors import PictureError
from anonymizer.media import bags, formats
from anonymizer.options import Limits

# Browsers show these as we do. Any other picture gets a preview.
SHOWN = ("jpeg.container.Jpeg", "gif.Gif", "bmp.Bmp")
SHOWN_IF_UPRIGHT = ("png.Png", "webp.WebP")
# The longer side of a preview, in pixels. A small face in a phone's photo can still be made out at this size.
PREVIEW = 3000
# Previews go into the page up to this many bytes, and after that into a folder, so that the page opens quickly.
MOST_EMBEDDED = 20_000_000
CLIP_PREVIEW = 960
# Every browser plays one of these. A keyframe comes often, so that stepping is quick.
ENCODERS = {
    "mp4": ("libx264", {"preset": "ultrafast", "crf": "26", "g": "12"}),
    "webm": ("libvpx", {"deadline": "realtime", "cpu-used": "8", "crf": "20", "b": "3M", "g": "12"}),
}


def _url(path: Path, page: Path) -> str:
    try:
        return "./" + quote(os.fsencode(Path(os.path.relpath(path, page.parent)).as_posix()))
    except ValueError:  # on another drive
        return path.absolute().as_uri()


def _write_clips(video: Any, targets: dict[str, Path], poster: Path) -> None:
    """At an even pace, so that a time names a frame."""
    import av
    from PIL import Image

    from anonymizer.media.video.frames import rgb

    stream = video.stream(video.moving[0])
    with ExitStack() as files:
        outs = {kind: files.enter_context(av.open(f"file:{path}", "w", format=kind)) for kind, path in targets.items()}
        coders: dict[str, Any] = {
            kind: outs[kind].add_stream(name, stream.rate, options) for kind, (name, options) in ENCODERS.items()
        }
        for number, decoded in enumerate(video.played(stream)):
            frame = av.VideoFrame.from_ndarray(stream.orientation.shown(rgb(decoded)), "rgb24")
            scale = min(1, CLIP_PREVIEW / max(frame.width, frame.height))
            width, height = (max(2, round(side * scale / 2) * 2) for side in (frame.width, frame.height))
            if not number:
                Image.fromarray(frame.to_ndarray(width=width, height=height)).save(poster, "JPEG")
                for coder in coders.values():
                    coder.width, coder.height = width, height
            for kind, coder in coders.items():
                small = frame.reformat(width, height, "yuv420p")
                small.pts, small.time_base = number, 1 / stream.rate
                outs[kind].mux(coder.encode(small))
        for kind, coder in coders.items():
            outs[kind].mux(coder.encode())


def _name_for(path: Path) -> str:
    """For the previews of a file as it is now."""
    status = path.stat()
    return hashlib.sha256(repr((str(path.absolute()), status.st_size, status.st_mtime_ns)).encode()).hexdigest()[:16]


class Previews:
    """The previews of one page. Those that are not embedded lie in a folder beside it."""

    def __init__(self, page: Path) -> None:
        self.page, self.folder = page, page.with_name(f"{page.stem}_previews")
        self.used, self.embedded = set[str](), 0

    def of(self, path: Path) -> dict[str, Any]:
        """A `url` to show, with the file's `size` if that is of a preview; or a `note` on why there is none."""
        if kinds.DOCUMENT_ENDINGS.fullmatch(path.suffix):
            return {"note": "A document: open it to see its pictures."}
        with suppress(PictureError), formats.explained():
            if bags.is_part(path):
                return {"note": "Part of a bag: play it in a ROS viewer."}
            return self._clip(path) if formats.video_format(path) else self._picture(path)
        return {"url": _url(path, self.page)}

    def remove_unused(self) -> None:
        """Previews of earlier rounds show what has been covered since, and maybe originals."""
        for path in self.folder.glob("[0-9a-f]" * 16 + ".*"):
            if path.stem not in self.used:
                path.unlink()

    def _stem_for(self, path: Path) -> Path:
        self.used.add(name := _name_for(path))
        self.folder.mkdir(parents=True, exist_ok=True)
        return self.folder / name

    def _clip(self, path: Path) -> dict[str, Any]:
        from anonymizer.media.video.frames import rgb
        from anonymizer.media.video.reading import Video

        video, stem = Video(path.absolute(), Limits()), self._stem_for(path)
        stream = video.stream(video.moving[0])
        targets, poster = {kind: stem.with_suffix(f".{kind}") for kind in ENCODERS}, stem.with_suffix(".jpg")
        if not poster.exists():
            _write_clips(video, targets, stem)
            stem.replace(poster)  # last, so that it stands for whole previews
        return {
            "url": _url(poster, self.page),
            "size": stream.orientation.shown(rgb(stream.first)).shape[1::-1],
            "clip": {"sources": [_url(one, self.page) for one in targets.values()], "rate": float(stream.rate)},
        }

    def _picture(self, path: Path) -> dict[str, Any]:
        kind = formats.identify(path)
        if kind in SHOWN:
            return {"url": _url(path, self.page)}
        from PIL import Image

        with formats.mapped(path) as data:
            picture = formats.parse(data, Limits())
            if kind in SHOWN_IF_UPRIGHT and picture.tags.orientation == 1:
                return {"url": _url(path, self.page)}
            image = Image.fromarray(picture.frames[0].shown())
        size, file = image.size, io.BytesIO()
        image.thumbnail((PREVIEW, PREVIEW))
        image.save(file, "JPEG", quality=80)
        self.embedded += file.tell()
        if self.embedded <= MOST_EMBEDDED:
            return {"url": f"data:image/jpeg;base64,{base64.b64encode(file.getvalue()).decode()}", "size": size}
        preview = self._stem_for(path).with_suffix(".jpg")
        preview.write_bytes(file.getvalue())
        return {"url": _url(preview, self.page), "size": size}
