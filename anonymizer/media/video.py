"""Video files, through PyAV: frames in and out, under new metadata."""

import hashlib
import io
import re
from collections.abc import Iterable, Iterator
from heapq import merge
from pathlib import Path
from typing import Any

import numpy as np

from anonymizer.errors import NotAPictureError, PictureError
from anonymizer.media import formats, mark, video_extras, xmp
from anonymizer.media.picture import Data
from anonymizer.options import Limits, Metadata

# By the input's codec: the encoder, and settings at which a second generation of loss hardly shows. One thread,
# since workers share the cores, and so that a seed gives the same bytes.
H264 = ("libx264", {"crf": "19", "preset": "veryfast"})
VP9 = ("libvpx-vp9", {"crf": "24", "b": "0", "deadline": "realtime", "cpu-used": "6"})
ENCODERS = {
    "hevc": ("libx265", {"crf": "21", "preset": "superfast", "x265-params": "log-level=none:pools=1:frame-threads=1"}),
    "vp9": VP9,
}
MAPPING = {
    "location": r"[+-][\d.]+[+-][\d.]+([+-][\d.]+)?/?",
    "creation_time": r"[\d:.TZ+ -]{10,35}",
    "copyright": r".{1,256}",
}
APPLE_LOCATION = "com.apple.quicktime.location.iso6709"
COLOUR = ("colorspace", "color_range", "color_primaries", "color_trc")
# A video's mark has these in place of areas: each says that all such things are covered, in all frames.
FACES, PLATES = mark.Area(0, (0, 0, 0, 0)), mark.Area(0, (0, 0, 0, 1))


def _library() -> Any:
    try:
        import av
    except ImportError:
        raise PictureError(
            "video needs PyAV: pip install av, or in anonymizer's folder pip install '.[video]'"
        ) from None
    return av


def _turns(frame: Any) -> int:
    return round(frame.rotation / 90) % 4


def shown(frame: Any) -> np.ndarray:
    return np.ascontiguousarray(np.rot90(frame.to_ndarray(format="rgb24"), _turns(frame)))


class Video:
    """A file's first moving picture. Other streams (covers, depth, subtitles, data) never reach the output."""

    def __init__(self, source: Path | bytes, limits: Limits, container: str | None = None) -> None:
        """Without FFmpeg's name for its `container`, it is a file for `run`, and must have a moving picture."""
        self.source, self.limits = source, limits
        self.format = container or (formats.video_format(source) if isinstance(source, Path) else None)
        with self._open() as file:
            moving = [one for one in file.streams.video if not one.disposition & one.disposition.attached_pic]
            if not moving and not container:
                sound_only = file.streams.audio
                raise (NotAPictureError if sound_only else PictureError)("it holds no moving picture")
            if not len(file.streams):
                raise PictureError("the file is cut short, or damaged")
            for stream in file.streams.video:
                if stream.codec_context is None:
                    raise PictureError("its pictures are in a codec that cannot be decoded")
                limits.check_size(stream.width * stream.height)
            self.index = moving[0].index if moving else -1
            self.streams = [one.index for one in file.streams.video]
            self.rate = (moving and moving[0].guessed_rate) or 25
            self.metadata = {key.lower(): value for key, value in file.metadata.items()}
            self.metadata.setdefault("location", self.metadata.get(APPLE_LOCATION, ""))
            self.attachments = any(one.type == "attachment" for one in file.streams)

    def _open(self, path: Path | None = None, *, trimmed: bool = True) -> Any:
        source = path or self.source
        # With the format named and only files allowed, no playlist inside can make it open anything else.
        options = {"protocol_whitelist": "file"} | ({} if trimmed else {"ignore_editlist": "1"})
        opened = f"file:{source}" if isinstance(source, Path) else io.BytesIO(source)
        return _library().open(opened, format=self.format, options=options, metadata_errors="replace")

    def _decoded(self, file: Any, index: int) -> Iterator[Any]:
        stream, packets, end = file.streams[index], 0, 0.0
        stream.thread_count = 1
        for packet in file.demux(stream):
            packets += packet.size > 0
            if packet.is_corrupt:
                raise PictureError("the file is cut short, or damaged")
            for frame in packet.decode():
                self.limits.check_size(frame.width * frame.height)
                end = max(end, (frame.time or 0) + float((frame.duration or 0) * stream.time_base))
                yield frame
        stated = re.fullmatch(r"(\d+):(\d+):([\d.]+)", stream.metadata.get("DURATION", ""))
        seconds = sum(float(part) * 60**power for power, part in enumerate(stated.groups()[::-1])) if stated else 0
        lacks_frames = self.format in ("mp4", "mov") and packets < stream.frames > self._untrimmed_packets(index)
        if index == self.index and (not packets or lacks_frames or end < 0.9 * seconds - 2):
            raise PictureError("the file is cut short")

    def _untrimmed_packets(self, index: int) -> int:
        with self._open(trimmed=False) as file:
            return sum(packet.size > 0 for packet in file.demux(file.streams[index]))

    def frames(self, index: int | None = None, *, trimmed: bool = True) -> Iterator[np.ndarray]:
        """RGB, the way they are shown. Unless `trimmed`, also those that an edit list keeps from being played."""
        with self._open(trimmed=trimmed) as file:
            yield from map(shown, self._decoded(file, self.index if index is None else index))

    def extras(self, data: Data) -> Iterator[tuple[str, bytes]]:
        """All that the file's bytes `data` hold besides coded pictures and sound, by where it is."""
        with self._open(trimmed=False) as file:
            played = (packet for packet in file.demux() if packet.stream.type in ("video", "audio"))
            spans = [(packet.pos, packet.size) for packet in played if packet.size and packet.pos is not None]
        return video_extras.outside(data, str(self.format), spans, self.limits)

    def _digests(self, path: Path | None, index: int, claims: Iterable[mark.Area]) -> dict[mark.Area, str]:
        hasher = hashlib.sha256()
        with self._open(path) as file:
            for packet in file.demux(file.streams[index]):
                hasher.update(bytes(packet))
        return {claim: mark.digest(claim, [hasher.digest()]) for claim in sorted(claims)}

    @property
    def vouched(self) -> set[mark.Area]:
        """Which of FACES and PLATES its mark vouches for. None, unless its coded frames are those that we wrote."""
        claimed = mark.stated(xmp.read(self.metadata.get("comment", "").encode()))
        actual = self._digests(None, self.index, (FACES, PLATES)) if claimed and self.index >= 0 else {}
        return {claim for claim, digest in actual.items() if claimed.get(claim) == digest}

    def encode(self, changes: Iterable[np.ndarray | None], path: Path) -> None:
        """Write the moving picture alone. `changes` has each frame as it is to be shown, or None to keep it."""
        av = _library()
        with self._open() as file, av.open(f"file:{path}", "w", format=self.format) as out:
            source, stream = file.streams[self.index], None
            for frame, change in zip(self._decoded(file, self.index), changes, strict=True):
                stream = stream or self._stream(out, source, frame)
                pixels = frame
                if change is not None:
                    pixels = av.VideoFrame.from_ndarray(np.ascontiguousarray(np.rot90(change, -_turns(frame))), "rgb24")
                pixels = pixels.reformat(
                    stream.width,
                    stream.height,
                    stream.pix_fmt,
                    dst_colorspace=frame.colorspace,
                    dst_color_range=frame.color_range,
                )
                # A new frame, since a decoded one carries side data, which the encoder would pass on.
                fresh = av.VideoFrame(stream.width, stream.height, stream.pix_fmt)
                for plane, own in zip(fresh.planes, pixels.planes, strict=True):
                    rows, length = (
                        np.frombuffer(plane, np.uint8).reshape(plane.height, -1),
                        min(plane.line_size, own.line_size),
                    )
                    rows[:, :length] = np.frombuffer(own, np.uint8).reshape(own.height, -1)[:, :length]
                fresh.pts, fresh.duration, fresh.time_base = frame.pts, frame.duration, source.time_base
                out.mux(stream.encode(fresh))
            if stream is None:
                raise PictureError("it holds no frame that can be decoded")
            out.mux(stream.encode())

    def _stream(self, out: Any, source: Any, frame: Any) -> Any:
        name, options = VP9 if self.format == "webm" else ENCODERS.get(source.codec_context.name, H264)
        stream = out.add_stream(name, rate=self.rate, options=options)
        stream.width, stream.height, stream.thread_count = frame.width, frame.height, 1
        layout = "444" if (frame.width | frame.height) % 2 else "420"
        stream.pix_fmt = f"yuv{layout}p" + "10le" * (frame.format.components[0].bits > 8)
        stream.time_base = stream.codec_context.time_base = source.time_base
        for field in COLOUR if not frame.format.is_rgb else ():
            setattr(stream.codec_context, field, getattr(source.codec_context, field))
        if source.sample_aspect_ratio:
            stream.codec_context.sample_aspect_ratio = source.sample_aspect_ratio
        if frame.rotation:
            stream.set_display_rotation(frame.rotation)
        return stream

    def finish(
        self, pictures: Path | None, path: Path, level: Metadata, *, audio: bool, synthetic: bool, vouch: set[mark.Area]
    ) -> None:
        """Put the moving picture of `pictures` or else our own, the mark, and our sound if asked, into `path`."""
        index = 0 if pictures else self.index
        digests = self._digests(pictures, index, vouch) if vouch else {}
        flags = {"fflags": "+bitexact"} | ({"movflags": "+faststart"} if self.format in ("mp4", "mov") else {})
        with (
            self._open(pictures) as seen,
            self._open() as heard,
            _library().open(f"file:{path}", "w", format=self.format, options=flags) as out,
        ):
            for key, shape in MAPPING.items() if level is Metadata.MAPPING else ():
                if re.fullmatch(shape, self.metadata.get(key, "")):
                    out.metadata[key] = self.metadata[key]
            if synthetic:
                out.metadata["comment"] = xmp.write(mark.properties(digests)).decode()
            sources = [seen.streams[index], *(heard.streams.audio[:1] if audio else ())]
            copies = [out.add_stream_from_template(one) for one in sources]
            streams = [_packets(one, copy) for one, copy in zip(sources, copies, strict=True)]
            for packet in merge(*streams, key=lambda packet: (packet.dts or 0) * packet.time_base):
                out.mux(packet)


def _packets(source: Any, copy: Any) -> Iterator[Any]:
    for packet in source.container.demux(source):
        if packet.size:
            packet.stream = copy
            yield packet


def write_synthetic(path: Path, frames: Iterable[np.ndarray], rate: Any) -> None:
    """A new video in the format that its ending names, marked as having synthetic parts and vouching for nothing."""
    av, (name, options) = _library(), VP9 if path.suffix == ".webm" else H264
    with av.open(f"file:{path}", "w") as out:
        out.metadata["comment"] = xmp.write(mark.properties({})).decode()
        stream = out.add_stream(name, rate=rate, options=options)
        for number, image in enumerate(frames):
            even = np.ascontiguousarray(image[: len(image) // 2 * 2, : image.shape[1] // 2 * 2])
            if not number:
                stream.height, stream.width = even.shape[:2]
            out.mux(stream.encode(av.VideoFrame.from_ndarray(even, "rgb24")))
        out.mux(stream.encode())
