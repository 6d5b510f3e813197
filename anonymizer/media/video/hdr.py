"""HDR10's mastering display and light levels, from a decoded frame to an encoder's settings."""

from typing import Any

from anonymizer.media.video.frames import side_data

# FFmpeg's order is red, green, blue, white; the encoders' is this.
ORDER = (("G", 1), ("B", 2), ("R", 0), ("WP", 3))
# For each codec: its option, its two keys, and the units of a colour and of a luminance.
SETTINGS = {
    "hevc": ("x265-params", "master-display", "max-cll", 50_000, 10_000),
    "h264": ("x264-params", "mastering-display", "cll", 50_000, 10_000),
    "av1": ("svtav1-params", "mastering-display", "content-light", 1, 1),
}


def is_in(frame: Any) -> bool:
    return side_data(frame, "MASTERING_DISPLAY_METADATA") is not None


def with_mastering(options: dict[str, str], codec: str, frame: Any) -> dict[str, str]:
    """An encoder's `options`, with what `frame` says of its mastering."""
    if codec not in SETTINGS:
        return options
    option, display_key, light_key, colour_unit, light_unit = SETTINGS[codec]
    added = []
    if (fractions := side_data(frame, "MASTERING_DISPLAY_METADATA")) and all(fractions[20:22]):
        *colours, darkest, brightest = (
            top / (bottom or 1) for top, bottom in zip(fractions[:20:2], fractions[1:20:2], strict=True)
        )

        def pair(first: float, second: float, unit: int) -> str:
            return f"({round(first * unit)},{round(second * unit)})" if unit > 1 else f"({first:.4f},{second:.4f})"

        points = "".join(name + pair(colours[2 * at], colours[2 * at + 1], colour_unit) for name, at in ORDER)
        added.append(f"{display_key}={points}L{pair(brightest, darkest, light_unit)}")
    if levels := side_data(frame, "CONTENT_LIGHT_LEVEL"):
        added.append(f"{light_key}={levels[0]},{levels[1]}")
    return options | {option: ":".join([options[option], *added])}
