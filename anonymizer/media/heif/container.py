"""HEIC and AVIF: each full image with its tiles and alpha, and no other item."""

import hashlib
import io
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from PIL import AvifImagePlugin, Image, ImageSequence

from anonymizer.errors import PictureError
from anonymizer.media import quality
from anonymizer.media.frame import Colour, Frame, oriented
from anonymizer.media.heif import isobmff
from anonymizer.media.heif.codecs import Codec, clean_aperture
from anonymizer.media.heif.isobmff import Item
from anonymizer.media.metadata.tags import Tags
from anonymizer.media.picture import TRAILER, Data, Extras, Picture, unpack
from anonymizer.options import Limits

# Images that show all their coded pixels, and those that may crop or cover some.
WHOLE = (b"hvc1", b"av01", b"grid")
DERIVED = (b"iden", b"iovl")
DECODING = (b"hvcC", b"av1C", b"ispe", b"pixi", b"auxC", b"a1op", b"lsel", b"a1lx", b"colr")
SHOWING = (b"pasp", b"clli", b"mdcv")
TURNS = (b"irot", b"imir")
# Encoders pad a picture to their blocks, and to a least size, and crop that off. More is a hidden part of it.
PADDING = 16
LEAST_CODED = 64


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
    lossless = animated = False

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

    def coded(self, frame: int) -> bytes:
        return b"".join(item.content() for item in self.images[frame].family())

    def extras(self) -> Extras:
        others = [item for item in self.items if item not in self.used]
        tiles = {tile for item in others if item.kind == b"grid" for tile in item.links.get(b"dimg", ())}
        for item in others:
            if item.kind not in WHOLE + DERIVED:
                yield "metadata", item.content()
            elif item not in tiles:
                yield "thumbnail" if b"thmb" in item.links else "auxiliary image", image_frame(item)
        for name, body in isobmff.boxes(self.data, 0, len(self.data)):
            if name == b"moov":
                raise PictureError("it holds a video, which cannot be inspected there; `run` removes it")
            if name not in (b"ftyp", b"meta", b"mdat"):
                yield TRAILER, self.data[body.start - 8 : body.stop]

    def unseen(self) -> Iterator[Frame]:
        """The whole of an image of which a part is cropped away."""
        for image, frame in zip(self.images, self.frames, strict=True):
            for part in image.family() if frame.changed is not None else ():  # as `image_frame` has noted
                if part.kind in WHOLE and (part is image or image.kind in DERIVED):
                    yield image_frame(_copy(part, DECODING))

    def encode(self, tags: Tags) -> bytes:
        items = [_copy(image, (*DECODING, *SHOWING, *TURNS, b"clap")) for image in self.images]
        for index, frame in enumerate(self.frames if self.changed else ()):
            if frame.changed is not None:
                items[index] = _recoded(self.images[index], frame.samples)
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
        self.data, self.limits, self.durations = data, limits, list[int]()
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

    def coded(self, frame: int) -> bytes:
        return self._samples

    @cached_property
    def _samples(self) -> bytes:
        """A digest of every track's samples. We write a track as one chunk; a file that has more fails its mark."""
        tables, hasher = list(_track_boxes(self.data)), hashlib.sha256()
        sizes, chunks = ([self.data[body] for name, body in tables if name == kind] for kind in (b"stsz", b"stco"))
        for listed, offsets in zip(sizes, chunks, strict=False):
            (start,), (each, count) = unpack(">8xI", offsets), unpack(">4xII", listed)
            hasher.update(self.data[start : start + (each * count or sum(unpack(f">12x{count}I", listed)))])
        return hasher.digest()

    def written(self, tags: Tags) -> Picture:
        """Its own frames are encoded once more for the mark, and give the same samples."""
        self._samples = AvifSequence(self.encode(tags), self.limits)._samples
        return self

    def extras(self) -> Extras:
        yield "metadata", b"".join(self.image.info.get(name) or b"" for name in ("exif", "xmp"))
        for name, body in isobmff.boxes(self.data, 0, len(self.data)):
            if name not in (b"ftyp", b"meta", b"mdat", b"moov"):
                yield TRAILER, self.data[body.start - 8 : body.stop]


def _track_boxes(file: Data) -> Iterator[tuple[bytes, slice]]:
    spans = [slice(0, len(file))]
    for span in spans:
        for name, body in isobmff.boxes(file, span.start, min(span.stop, len(file))):
            if name in (b"moov", b"trak", b"mdia", b"minf", b"stbl"):
                spans.append(body)
            yield name, body


def _undated(file: bytes) -> bytes:
    """With the time of writing taken out of its headers, so that a seed gives the same bytes."""
    result = bytearray(file)
    for name, body in _track_boxes(file):
        if name in (b"mvhd", b"tkhd", b"mdhd"):
            length = 16 if file[body.start] else 8
            result[body.start + 4 : body.start + 4 + length] = bytes(length)
    return bytes(result)
