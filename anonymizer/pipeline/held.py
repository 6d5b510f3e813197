"""Pictures as programs have them in hand: arrays and PIL images. Each goes back as the kind that it came as."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from PIL import ExifTags, Image

from anonymizer.errors import UsageError
from anonymizer.media.frame import Colour, Frame

COLOURS = {1: Colour.GREY, 2: Colour.GREY, 3: Colour.RGB, 4: Colour.RGB}
MODES = dict.fromkeys(("L", "LA", "I;16", "I;16L", "I;16B"), Colour.GREY)
MODES |= {"RGB": Colour.RGB, "RGBA": Colour.RGB, "CMYK": Colour.CMYK, "P": Colour.PALETTE}
# Of an image's `info`, only these go back. The rest can hold a thumbnail, a place or a name.
KEPT_INFO = ("icc_profile", "dpi", "transparency")
WANTED = "the image must be a PIL image, or a uint8 array or a uint16 one: grey, RGB or RGBA, with channels last"


def _advice(image: Any) -> str:
    """What came, and how to convert it."""
    if isinstance(image, Image.Image):
        return f'a PIL image of the mode {image.mode}. Convert it with image.convert("RGB")'
    if isinstance(image, str | bytes) or hasattr(image, "__fspath__") or hasattr(image, "read"):
        return f"a {type(image).__name__}. Open it with PIL.Image.open, or give it to anonymizer.run_file"
    if not isinstance(image, np.ndarray):
        return f"a {type(image).__name__}. Convert it with numpy.asarray(image)"
    came = f"a {image.dtype} array of shape {image.shape}"
    if image.dtype.kind == "f":
        return f"{came}. If it goes from 0 to 1, convert it with (image * 255).round().astype(numpy.uint8)"
    if image.dtype.kind != "u" or image.dtype.itemsize > 2:
        return f"{came}. Convert it with image.astype(numpy.uint8), or numpy.uint16"
    if image.ndim == 3 and len(image) in COLOURS and image.size:
        return f"{came}. If its channels come first, convert it with image.transpose(1, 2, 0)"
    return f"{came}. Give one picture at a time, with at least one pixel"


def _frame_of_pil(image: Image.Image) -> Frame:
    samples, palette = np.atleast_3d(np.array(image)), None
    if image.mode == "P":
        strip = image.crop((0, 0, 256, 1))
        strip.putdata(range(len(image.getpalette() or ()) // 3))
        palette = np.array(strip.convert("RGBA"))[0, : len(image.getpalette() or ()) // 3]
    orientation = image.getexif().get(ExifTags.Base.Orientation, 1)
    samples = samples.astype(samples.dtype.newbyteorder("="))
    top = np.iinfo(samples.dtype).max
    return Frame(samples, MODES[image.mode], orientation if orientation in range(1, 9) else 1, top, palette)


@dataclass(frozen=True)
class Held:
    """`frame` is a copy of the caller's `image`."""

    image: Any
    frame: Frame

    @classmethod
    def of(cls, image: Any) -> "Held":
        if isinstance(image, Image.Image) and image.mode in MODES and min(image.size):
            return cls(image, _frame_of_pil(image))
        is_array = isinstance(image, np.ndarray) and image.dtype.kind == "u" and image.dtype.itemsize <= 2
        if not (is_array and image.size and image.ndim in (2, 3) and np.atleast_3d(image).shape[2] in COLOURS):
            raise UsageError(f"{WANTED}. This is {_advice(image)}")
        samples = np.atleast_3d(image).astype(image.dtype.newbyteorder("="), order="C")
        return cls(image, Frame(samples, COLOURS[samples.shape[2]], top=np.iinfo(samples.dtype).max))

    def back(self) -> Any:
        """The frame as it is now."""
        samples, like = self.frame.samples, self.image
        if isinstance(like, np.ndarray):
            return samples.reshape(like.shape).astype(like.dtype, copy=False)
        stored = samples.astype(">u2" if like.mode == "I;16B" else samples.dtype)
        result = Image.frombytes(like.mode, like.size, stored.tobytes())
        if like.mode == "P":
            result.putpalette(like.getpalette(like.palette.mode), like.palette.mode)
        result.info = {key: like.info[key] for key in KEPT_INFO if key in like.info}
        if self.frame.orientation != 1:
            (exif := Image.Exif())[ExifTags.Base.Orientation] = self.frame.orientation
            result.info["exif"] = exif.tobytes()
        return result


def as_rgb(image: Any) -> np.ndarray:
    """RGB uint8, the way it is shown."""
    return Held.of(image).frame.shown()


def like(image: Any, rgb: np.ndarray) -> Any:
    """`rgb`, which is a changed `as_rgb(image)`, as the kind of picture that `image` is."""
    held = Held.of(image)
    held.frame.replace(held.frame.shown(), rgb)
    return held.back()
