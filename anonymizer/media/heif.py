"""HEIC and AVIF: each full image with its tiles and alpha, and no other item."""

import io
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from PIL import AvifImagePlugin, Image, ImageSequence

from anonymizer.errors import PictureError
from anonymizer.media import isobmff, quality
from anonymizer.media.frame import Colour, Frame, oriented
from anonymizer.media.heif_codecs import Codec, clean_aperture
from anonymizer.media.isobmff import Item
from anonymizer.media.picture import Data, Picture, unpack
from anonymizer.media.tags import Tags
from anonymizer.options import Limits

# Images that show all their coded pixels, and those that may crop or cover some.
WHOLE, DERIVED = (b"hvc1", b"av01", b"grid"), (b"iden", b"iovl")
DECODING = (b"hvcC", b"av1C", b"ispe", b"pixi", b"auxC", b"a1op", b"lsel", b"a1lx", b"colr")
SHOWING, TURNS = (b"pasp", b"clli", b"mdcv"), (b"irot", b"imir")
# Encoders pad a picture to their blocks, and to a least size, and crop that off. More is a hidden part of it.
PADDING, LEAST_CODED = 16, 64


def _copy(image: Item, names: tuple[bytes, ...]) -> Item:
    """An image and what it is decoded from, with only the properties `names`."""
    copies = {one: replace(one, properties=[p for p in one.properties if p[0] in names]) for one in image.family()}
    for copy in copies.values():
        links = {kind: copy.links.get(kind, []) for kind in (b"dimg", b"auxl", b"prem")}
        copy.links = {kind: [copies[one] for one in others if one in copies] for kind, others in links.items()}
        copy.alpha = copy.alpha and copies[copy.alpha]
    return copies[image]


def _orientation(image: Item) -> int:
    probe = shown = np.arange(6).reshape(2, 3)
    for name, body in image.properties:
        if name in TURNS and body:
            shown = np.rot90(shown, body[0] & 3) if name == b"irot" else np.flip(shown, body[0] & 1)
    return next(number for number in range(1, 9) if np.array_equal(oriented(probe, number), shown))


def image_frame(image: Item) -> Frame:
    codec = Codec.of(image)
    # The parts of a derived image are cropped and turned by the decoder; the image itself is by us.
    plain = _copy(image, DECODING if image.kind in WHOLE else (*DECODING, *TURNS, b"clap"))
    plain.properties = [one for one in plain.properties if one[0] in DECODING]
    plain.hidden = False
    samples, hiding = codec.decode(plain), image.kind in DERIVED
    if clap := image.get(b"clap"):
        coded, samples = np.array(samples.shape[:2]), samples[clean_aperture(clap, samples.shape)].copy()
        hiding |= bool(((coded - samples.shape[:2] > PADDING) & (coded > LEAST_CODED)).any())
    frame = Frame(samples, Colour.RGB if samples.shape[2] > 2 else Colour.GREY, _orientation(image), 2**codec.depth - 1)
    if hiding:
        frame.touch(np.zeros(samples.shape[:2], bool))
    return frame


def _recoded(image: Item, samples: np.ndarray) -> Item:
    codec = Codec.of(image)
    level = quality.matching(samples, sum(item.size for item in image.family()), codec.encode)
    new = _copy(isobmff.read(codec.encode(samples, level), Limits())[1], (*DECODING, b"clap"))
    profile = [(name, body) for name, body in image.properties if name == b"colr" and not body.startswith(b"nclx")]
    new.properties[:0] = profile + [one for one in image.properties if one[0] in SHOWING]
    for part in filter(None, (new, new.alpha)):
        part.properties += [one for one in image.properties if one[0] in TURNS]
    return new


class Heif(Picture):
    lossless = False

    def __init__(self, data: Data, limits: Limits) -> None:
        self.data = data
        self.items, self.primary = isobmff.read(data, limits)
        if self.primary.kind not in WHOLE + DERIVED:
            raise PictureError(f"a HEIF image of the kind {self.primary.kind.decode('latin-1')!r} is not supported")
        # A tone map is derived from the picture and a gain map; of the two, only the picture is one.
        parts = {one for item in self.items for one in item.links.get(b"dimg", [])[item.kind == b"tmap" :]}
        self.images = [
            item
            for item in self.items
            if item is self.primary
            or (
                item.kind in WHOLE + DERIVED
                and not (item.hidden or item in parts or {b"thmb", b"auxl"} & set(item.links))
            )
        ]
        sizes = (unpack(">4xII", image.get(b"ispe")) for image in self.images)
        limits.check_size(sum(width * height for width, height in sizes), len(self.images))
        self.used = {one for image in self.images for one in image.family()}
        limits.check_metadata(sum(item.size for item in self.items if item not in self.used))
        about = [item for item in self.items if self.primary in item.links.get(b"cdsc", [self.primary])]
        exif = next((item.content() for item in about if item.kind == b"Exif"), b"")
        packet = next((item.content() for item in about if item.content_type == isobmff.XMP_TYPE), None)
        # The colour profile is a property of the image, and stays with it.
        self.tags = Tags.read(None, exif[4 + int.from_bytes(exif[:4]) :], packet).upright()

    def _decode(self) -> Iterator[Frame]:
        return map(image_frame, self.images)

    def encode(self, tags: Tags) -> bytes:
        items = [
            _copy(image, (*DECODING, *SHOWING, *TURNS, b"clap"))
            if frame.changed is None
            else _recoded(image, frame.samples)
            for image, frame in zip(self.images, self.frames, strict=True)
        ]
        primary = items[self.images.index(self.primary)]
        if exif := tags.exif_block():
            items.append(Item.holding(b"Exif", b"\0\0\0\6Exif\0\0" + exif, primary))
        if packet := tags.xmp_packet():
            items.append(Item.holding(b"mime", packet, primary))
        return isobmff.write(Codec.of(primary).brands, items, primary)


class AvifSequence(Picture):
    """An animated AVIF. It is always encoded again, in 8 bits, since its tracks may hold more than is shown."""

    lossless = False

    def __init__(self, data: Data, limits: Limits) -> None:
        self.data, self.durations = data, list[int]()
        self.image = AvifImagePlugin.AvifImageFile(io.BytesIO(data[:]))
        limits.check_size(self.image.width * self.image.height * self.image.n_frames, self.image.n_frames)
        self.tags = Tags.read(*map(self.image.info.get, ("icc_profile", "exif", "xmp")))

    def _decode(self) -> Iterator[Frame]:
        for frame in ImageSequence.Iterator(self.image):
            samples = np.atleast_3d(np.array(frame))
            self.durations.append(frame.info["duration"])
            yield Frame(samples, Colour.RGB if samples.shape[2] > 2 else Colour.GREY, self.tags.orientation)

    def encode(self, tags: Tags) -> bytes:
        def written(images: list[np.ndarray], level: int, tags: Tags) -> bytes:
            first, *others = (Image.fromarray(one[..., 0] if one.shape[2] == 1 else one) for one in images)
            blocks = {"icc_profile": tags.icc or b"", "exif": tags.exif_block() or b"", "xmp": tags.xmp_packet() or b""}
            options = {"quality": level, "duration": self.durations, "speed": 8, "max_threads": 1, **blocks}
            first.save(file := io.BytesIO(), "AVIF", save_all=True, append_images=others, **options)
            return _undated(file.getvalue())

        images = [frame.samples for frame in self.frames]
        # Most frames are predicted from others, so the hardest has far more than its share of the bytes.
        hardest = max(images, key=lambda one: np.abs(np.diff(one[::4].astype(np.int16), axis=1)).mean())
        level = quality.matching(hardest, len(self.data) / len(images) ** 0.5, lambda one, q: written([one], q, Tags()))
        return written(images, level, tags)


def _undated(file: bytes) -> bytes:
    """With the time of writing taken out of its headers, so that a seed gives the same bytes."""
    result, spans = bytearray(file), [slice(0, len(file))]
    for span in spans:
        for name, body in isobmff.boxes(file, span.start, span.stop):
            if name in (b"moov", b"trak", b"mdia"):
                spans.append(body)
            elif name in (b"mvhd", b"tkhd", b"mdhd"):
                length = 16 if file[body.start] else 8
                result[body.start + 4 : body.start + 4 + length] = bytes(length)
    return bytes(result)
