"""Files in every format, made by other libraries than ours, and read back by them."""

import io

import cv2
import imagecodecs
import numpy as np
import pillow_heif
import tifffile
from PIL import Image, ImageCms, ImageOps, ImageSequence
from support import portrait, scenery

pillow_heif.register_heif_opener()
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def saved(image, kind, mode=None, **options):
    image = Image.fromarray(image) if isinstance(image, np.ndarray) else image
    file = io.BytesIO()
    (image.quantize(200) if mode == "P" else image.convert(mode) if mode else image).save(file, kind, **options)
    return file.getvalue()


def animated(image, kind, **options):
    """Three frames, of which the last two show `image`."""
    others = [Image.fromarray(image), Image.fromarray(np.roll(image, 4, 1))]
    first = scenery(*image.shape[:2])
    return saved(first, kind, save_all=True, append_images=others, duration=[40, 80, 120], loop=0, **options)


def translucent(image):
    return np.dstack([image, np.broadcast_to(np.linspace(120, 255, image.shape[1]).astype(np.uint8), image.shape[:2])])


def deep(image):
    return image.astype(np.uint16) * 256 + np.random.default_rng(0).integers(0, 256, image.shape, np.uint16)


def tiff(samples, **options):
    file = io.BytesIO()
    tifffile.imwrite(file, samples, **options)
    return file.getvalue()


def heic_10_bit(image):
    file = io.BytesIO()
    pillow_heif.encode("RGB;16", image.shape[1::-1], deep(image).tobytes(), file, quality=70)
    return file.getvalue()


def inked(image):
    """With the darkness in the black ink, as a print shop has it."""
    light = np.maximum(image.max(2, keepdims=True), 1)
    inks = np.dstack([255 - image.astype(int) * 255 // light, 255 - light]).astype(np.uint8)
    return Image.frombytes("CMYK", image.shape[1::-1], inks.tobytes())


LOSSLESS = {
    "png": lambda i: saved(i, "PNG", icc_profile=PROFILE),
    "png palette": lambda i: saved(i, "PNG", "P"),
    "png alpha": lambda i: saved(translucent(i), "PNG"),
    "png grey alpha": lambda i: saved(translucent(i), "PNG", "LA"),
    "png 16": lambda i: cv2.imencode(".png", deep(i)[..., ::-1])[1].tobytes(),
    "png animated": lambda i: animated(i, "PNG"),
    "webp lossless": lambda i: saved(translucent(i), "WEBP", lossless=True, icc_profile=PROFILE),
    "webp animated": lambda i: animated(i, "WEBP", lossless=True),
    "gif": lambda i: saved(i, "GIF"),
    "gif animated": lambda i: animated(i, "GIF"),
    "bmp": lambda i: saved(i, "BMP"),
    "bmp palette": lambda i: saved(i, "BMP", "P"),
    "bmp alpha": lambda i: cv2.imencode(".bmp", translucent(i[..., ::-1]))[1].tobytes(),
    "tiff": lambda i: saved(i, "TIFF", compression="tiff_lzw", icc_profile=PROFILE),
    "tiff palette": lambda i: saved(i, "TIFF", "P", compression="packbits"),
    "tiff cmyk": lambda i: saved(inked(i), "TIFF"),
    "tiff pages": lambda i: animated(i, "TIFF"),
    "tiff 16 tiled": lambda i: tiff(deep(i), tile=(64, 64), byteorder=">", compression="zlib", predictor=True),
    "tiff planar": lambda i: tiff(i.transpose(2, 0, 1), photometric="rgb", planarconfig="separate"),
}
LOSSY = {
    "jpeg": lambda i: saved(i, "JPEG", quality=88, icc_profile=PROFILE),
    "jpeg 444": lambda i: saved(i, "JPEG", quality=95, subsampling=0, restart_marker_rows=1),
    "jpeg 422": lambda i: saved(i, "JPEG", subsampling=1),
    "jpeg progressive": lambda i: saved(i, "JPEG", progressive=True),
    "jpeg grey": lambda i: saved(i, "JPEG", "L"),
    "jpeg rgb": lambda i: saved(i, "JPEG", keep_rgb=True),
    "jpeg cmyk": lambda i: saved(inked(i), "JPEG", quality=90),
    "webp": lambda i: saved(translucent(i), "WEBP", quality=85, icc_profile=PROFILE),
    "tiff jpeg": lambda i: saved(i, "TIFF", compression="jpeg"),
    "heic": lambda i: saved(i, "HEIF", quality=60, icc_profile=PROFILE),
    "heic alpha": lambda i: saved(translucent(i), "HEIF", quality=60),
    "heic 10": heic_10_bit,
    "heic pages": lambda i: animated(i, "HEIF", quality=60),
    "avif": lambda i: saved(translucent(i), "AVIF", icc_profile=PROFILE),
    "avif 10": lambda i: bytes(imagecodecs.avif_encode(deep(i) >> 6, 80, bitspersample=10, speed=10)),
    "avif animated": lambda i: animated(i, "AVIF"),
}
MAKERS = LOSSLESS | LOSSY


def wide_portrait():
    """Of odd size, with nothing but scenery from column 272 on."""
    return np.hstack([portrait(), scenery(224, 101)])[:-3]


def shown(data):
    """Every frame as RGBA, the way a viewer shows it."""
    with Image.open(io.BytesIO(data)) as image:
        return [np.array(ImageOps.exif_transpose(frame).convert("RGBA")) for frame in ImageSequence.Iterator(image)]


def facts(data):
    with Image.open(io.BytesIO(data)) as image:
        found = [image.format, image.mode, image.size, getattr(image, "n_frames", 1)]
        found += [image.info.get(name) or None for name in ("icc_profile", "bit_depth", "progressive", "loop")]
        return found + [frame.load() and frame.info.get("duration") for frame in ImageSequence.Iterator(image)]
