"""Which container and codec a video is written in, and each encoder's settings. Importing this loads no library."""

from typing import NamedTuple

from anonymizer.options import DEFAULT_VIDEO_QUALITY, VideoCodec

# The containers that we write, by FFmpeg's names, and the codecs that players expect in each. The first is the usual.
CODECS = {
    "mp4": ("h264", "hevc", "vp9", "av1"),
    "mov": ("h264", "hevc"),
    "matroska": ("h264", "hevc", "vp9", "av1"),
    "webm": ("vp9", "av1"),
    "mpegts": ("h264", "hevc"),
    "avi": ("h264",),
    "flv": ("h264",),
    "mpeg": ("mpeg2video",),
    "asf": ("wmv2",),
}
# Any other video becomes this, and its name gains that ending.
FALLBACK = "mp4"
FALLBACK_ENDING = ".mp4"
# An input's codec stays if it is one of these. AV1 would take several times as long as all the rest of the work.
KEPT_CODECS = ("hevc", "vp9")
# The containers that can keep an alpha channel, each with the codec and the layout for that.
WITH_ALPHA = {"webm": ("vp9", "yuva420p"), "matroska": ("vp9", "yuva420p"), "mov": ("prores", "yuva444p10le")}


class Encoder(NamedTuple):
    """`steps` are its quantiser at the lowest quality, at the default and at the best."""

    name: str
    steps: tuple[int, int, int]
    settings: dict[str, str]
    plain: bool = False  # whether it knows only 8 bits, limited range and 4:2:0

    def options(self, quality: int) -> dict[str, str]:
        lowest, usual, best = self.steps
        end, step_there = (1, lowest) if quality < DEFAULT_VIDEO_QUALITY else (100, best)
        share = (quality - DEFAULT_VIDEO_QUALITY) / (end - DEFAULT_VIDEO_QUALITY)
        step = str(round(usual + share * (step_there - usual)))
        return self.settings | (
            {"qmin": step, "qmax": step} if self.plain or self.name == "prores_ks" else {"crf": step}
        )


# At the default quality a second generation of loss hardly shows.
ENCODERS = {
    "h264": Encoder("libx264", (42, 19, 6), {"preset": "superfast", "x264-params": "mbtree=1:rc-lookahead=10"}),
    "hevc": Encoder(
        "libx265", (44, 21, 8), {"preset": "superfast", "x265-params": "log-level=none:pools=1:frame-threads=1"}
    ),
    "vp9": Encoder("libvpx-vp9", (58, 24, 6), {"b": "0", "deadline": "realtime", "cpu-used": "6"}),
    "av1": Encoder("libsvtav1", (60, 26, 8), {"preset": "10", "svtav1-params": "lp=1"}),
    "prores": Encoder("prores_ks", (24, 5, 1), {"profile": "4444"}),
    "mpeg2video": Encoder("mpeg2video", (24, 3, 1), {}, plain=True),
    "wmv2": Encoder("wmv2", (24, 3, 1), {}, plain=True),
}


def stays(container: str, asked: VideoCodec) -> bool:
    """Whether a video is written in the container that it came in."""
    return container in CODECS and (asked is VideoCodec.AUTO or asked in CODECS[container])


def choose(container: str, own: str, asked: VideoCodec) -> str:
    """The codec for a stream that came in the codec `own`, and goes into `container`."""
    if asked is not VideoCodec.AUTO:
        return asked.value
    return own if own in KEPT_CODECS and own in CODECS[container] else CODECS[container][0]
