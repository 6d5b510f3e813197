"""Faceless pictures that carry a known face, or a name, where no viewer shows it."""

import base64
import io
import struct

import numpy as np
import tifffile
from media.makers import saved
from PIL import Image, PngImagePlugin
from support import portrait, scenery

from anonymizer import Limits
from anonymizer.media import png, webp
from anonymizer.media.heif import isobmff
from anonymizer.media.jpeg.container import XMP_PREFIX
from anonymizer.media.jpeg.segments import segment

FACE = saved(portrait(), "JPEG", quality=60)
NAME = b"Eileen Private"
PLAIN = scenery(224, 256)
XMP = (
    b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
    b'<rdf:Description xmlns:g="http://ns.adobe.com/xap/1.0/g/img/" xmlns:dc="http://purl.org/dc/elements/1.1/" '
    b'xmlns:GPano="http://ns.google.com/photos/1.0/panorama/" dc:creator="%s" GPano:CaptureSoftware="%s">'
    b"<g:image>%s</g:image></rdf:Description></rdf:RDF></x:xmpmeta>"
) % (NAME, NAME, base64.b64encode(FACE))


def in_jpeg(marker, body):
    plain = saved(PLAIN, "JPEG")
    return plain[:2] + segment(marker, body) + plain[2:]


def exif_with_thumbnail():
    first = struct.pack("<H HHII I", 1, 274, 3, 1, 1, 26)
    second = struct.pack("<H HHII HHII I", 2, 513, 4, 1, 56, 514, 4, 1, len(FACE), 0)
    return b"Exif\0\0II*\0\x08\0\0\0" + first + second + FACE


def exif_with_plain_thumbnail():
    small, first = portrait()[60:190, 70:190], struct.pack("<H HHII I", 1, 274, 3, 1, 1, 26)
    tags = {256: 120, 257: 130, 258: 8, 259: 1, 262: 2, 273: 140, 277: 3, 278: 130, 279: small.size}
    second = b"".join(struct.pack("<HHII", tag, 4, 1, value) for tag, value in tags.items())
    return b"Exif\0\0II*\0\x08\0\0\0" + first + b"\x09\0" + second + bytes(4) + small.tobytes()


def maker_note():
    exif = Image.Exif()
    exif[315], exif[0x8769] = NAME.decode(), {0x927C: FACE}
    return saved(PLAIN, "JPEG", exif=exif)


def jfif_thumbnail():
    small = portrait()[60:190, 70:190]
    return in_jpeg(0xE0, b"JFIF\0\1\1\0\0\1\0\1" + bytes(small.shape[1::-1]) + small.tobytes())


def png_text(text):
    info = PngImagePlugin.PngInfo()
    info.add_text("Author", NAME.decode())
    info.add_text("Raw profile type exif", text, zip=True)
    return saved(PLAIN, "PNG", pnginfo=info)


def png_chunk():
    plain = saved(PLAIN, "PNG")
    return plain[:-12] + png.chunk(b"prVw", FACE) + plain[-12:]


def under_alpha():
    return np.hstack([np.dstack([portrait(), np.zeros((224, 256), np.uint8)]), np.dstack([PLAIN, PLAIN[..., 0] | 255])])


def webp_frame_under_alpha():
    def frame(samples, flags):
        coded = saved(samples, "WEBP", lossless=True, exact=True)[12:]
        return webp.chunk(b"ANMF", bytes(6) + size + b"\x28\0\0" + flags + coded)

    size = (511).to_bytes(3, "little") + (223).to_bytes(3, "little")
    head = webp.chunk(b"VP8X", b"\x12\0\0\0" + size) + webp.chunk(b"ANIM", bytes(6))
    return webp.chunk(b"RIFF", b"WEBP" + head + frame(np.hstack([PLAIN] * 2), b"\2") + frame(under_alpha(), b"\0"))


def tiff_preview(**main):
    file = io.BytesIO()
    with tifffile.TiffWriter(file) as writer:
        writer.write(PLAIN, description=NAME.decode(), metadata=None, **main)
        writer.write(portrait(), subfiletype=1, metadata=None)
    return file.getvalue()


def heif_item(kind, link):
    main, face = (isobmff.read(saved(image, kind), Limits())[1] for image in (PLAIN, portrait()))
    face.links[link] = [main]
    if link == b"auxl":
        face.properties.append((b"auxC", b"\0\0\0\0urn:com:apple:photo:2020:aux:hdrgainmap\0"))
    return isobmff.write([b"heic" if kind == "HEIF" else b"avif", b"mif1"], [main, face], main)


def heif_cropped_away():
    image = isobmff.read(saved(np.hstack([PLAIN, portrait()]), "HEIF"), Limits())[1]
    image.properties.append((b"clap", struct.pack(">4IiIiI", 256, 1, 224, 1, -128, 1, 0, 1)))
    return isobmff.write([b"heic", b"mif1"], [image], image)


CARRIERS = {
    "exif thumbnail.jpg": lambda: in_jpeg(0xE1, exif_with_thumbnail()),
    "exif thumbnail.png": lambda: saved(PLAIN, "PNG", exif=exif_with_thumbnail()),
    "exif thumbnail.webp": lambda: saved(PLAIN, "WEBP", exif=exif_with_thumbnail()),
    "plain exif thumbnail.jpg": lambda: in_jpeg(0xE1, exif_with_plain_thumbnail()),
    "jfif thumbnail.jpg": jfif_thumbnail,
    "jfxx thumbnail.jpg": lambda: in_jpeg(0xE0, b"JFXX\0\x10" + FACE),
    "photoshop.jpg": lambda: in_jpeg(0xED, b"Photoshop 3.0\08BIM\4\x0c\0\0" + len(FACE).to_bytes(4) + FACE + NAME),
    "maker note.jpg": maker_note,
    "comment.jpg": lambda: in_jpeg(0xFE, NAME + FACE),
    "xmp.jpg": lambda: in_jpeg(0xE1, XMP_PREFIX + XMP),
    "xmp.webp": lambda: saved(PLAIN, "WEBP", xmp=XMP),
    "xmp.avif": lambda: saved(PLAIN, "AVIF", xmp=XMP),
    "second picture.mpo": lambda: saved(PLAIN, "MPO", save_all=True, append_images=[Image.fromarray(portrait())]),
    **{
        f"trailer.{kind}": lambda kind=kind: saved(PLAIN, kind) + FACE
        for kind in ("JPEG", "PNG", "WEBP", "GIF", "BMP", "TIFF", "HEIF")
    },
    "hex text.png": lambda: png_text(f"\nexif\n{len(FACE)}\n{FACE.hex()}"),
    "private chunk.png": png_chunk,
    "under alpha.png": lambda: saved(under_alpha(), "PNG"),
    "under alpha.webp": lambda: saved(under_alpha(), "WEBP", exact=True, quality=90),
    "frame under alpha.webp": webp_frame_under_alpha,
    "in alpha.png": lambda: saved(np.dstack([PLAIN | 255, portrait()[..., 1] | 1]), "PNG"),
    "comment.gif": lambda: saved(PLAIN, "GIF", comment=NAME + FACE),
    "preview page.tif": tiff_preview,
    "sub-directory.tif": lambda: tiff_preview(subifds=1),
    "thumbnail.heic": lambda: heif_item("HEIF", b"thmb"),
    "gain map.heic": lambda: heif_item("HEIF", b"auxl"),
    "thumbnail.avif": lambda: heif_item("AVIF", b"thmb"),
    "cropped away.heic": heif_cropped_away,
}
