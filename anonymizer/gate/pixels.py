"""Searching pictures and videos for real faces, in what they show and in what they hide."""

import io
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from PIL import Image, ImageSequence

from anonymizer.errors import PictureError
from anonymizer.gate.findings import Finding
from anonymizer.media import arrays, formats, hidden, mark
from anonymizer.media.bags.storage import Bag
from anonymizer.media.carving import Carved
from anonymizer.media.frame import Colour, Frame
from anonymizer.media.picture import Data, Picture
from anonymizer.media.video.reading import Video
from anonymizer.options import Limits, Settings
from anonymizer.pipeline import marked, targets
from anonymizer.pipeline.search import VERSION, RunningSearch, Search
from anonymizer.pipeline.targets.objects import ObjectTarget
from anonymizer.records import Box

if TYPE_CHECKING:
    from anonymizer.media.bags.survey import Survey

# A JPEG is first sought in so many bytes, if more pictures end there than its own thumbnails can account for.
SHORT_JPEG = 1 << 22
MANY_ENDS = 8


@dataclass(frozen=True)
class PixelSearch:
    search: Search
    limits: Limits
    targets: Sequence[ObjectTarget] = ()  # for all that is sought besides faces

    @classmethod
    def of(cls, sought: Settings, limits: Limits) -> "PixelSearch":
        return cls(Search(sought.threshold, sought.min_face), limits, targets.for_objects(sought))

    @property
    def _categories(self) -> set[str]:
        return {"face", *(target.category.name for target in self.targets)}

    def _objects(self, frame: Frame, place: str | None, ours: Sequence[Box], top: float | None) -> Iterator[Finding]:
        for target in self.targets:
            for box, score in target.exposed(frame.shown(), ours, panorama=top is not None):
                yield Finding(box, score, place, category=target.category.name)
            if target.in_alpha and (alpha := frame.stencil()):
                for box, score in target.exposed(alpha.shown(), ours, panorama=top is not None):
                    yield Finding(box, score, "alpha channel", hidden=True, category=target.category.name)

    def _in_frame(
        self,
        frame: Frame,
        place: str | None,
        search: Search | RunningSearch,
        ours: Sequence[Box],
        top: float | None,
        in_alpha: RunningSearch | None = None,
    ) -> Iterator[Finding]:
        seen = list(ours)
        alpha = frame.stencil()
        for layer in filter(None, (frame, *frame.brighter(), alpha)):
            found = (search if layer is frame else (layer is alpha and in_alpha) or self.search).boxes(
                layer.shown(), top
            )
            for box, score in found:
                if not marked.is_ours(box, ours if layer is alpha else seen, frame.size[0]):
                    yield Finding(box, round(score, 3), "alpha channel" if layer is alpha else place, layer is alpha)
            seen += [box for box, _ in found]
        yield from self._objects(frame, place, ours, top)

    def _in_hidden(self, frames: Iterable[tuple[str, Frame]]) -> Iterator[Finding]:
        for place, frame in frames:
            for finding in self._in_frame(frame, place, self.search, (), None):
                yield replace(finding, place=place, hidden=True)

    def in_picture(self, data: Data) -> Iterator[Finding]:
        picture = formats.parse(data, self.limits)
        yield from self._in_frames(picture)
        yield from self._in_hidden(hidden.frames(picture, self.limits))

    def _parsed(self, carved: Carved) -> Picture:
        """Most are short. In a large file of many, taking all that follows each would be most of the work."""
        if carved.data(2) == b"\xff\xd8":
            with suppress(PictureError), formats.explained():
                if (short := carved.data(SHORT_JPEG)).count(b"\xff\xd9") > MANY_ENDS:
                    return formats.parse(short, self.limits)
        return formats.parse(carved.data(), self.limits)

    def in_carved(self, carved: Carved) -> Iterator[Finding]:
        """Its thumbnails are carved by themselves, and what follows it is no trailer of its own."""
        if formats.sniff(carved.data(formats.HEAD)):
            yield from self._in_frames(self._parsed(carved))
        else:
            for frame in hidden.carved_frames(carved, self.limits):
                yield from self._in_frame(frame, None, self.search, (), None)

    def in_array(self, data: Data) -> Iterator[Finding]:
        """The pictures in a `.npy` file, up to the first with a finding."""
        for number, frame in enumerate(arrays.pictures_in_file(data[:])):
            self.limits.check_size(frame.samples[..., 0].size)
            if found := list(self._in_frame(frame, f"picture {number}", self.search, (), None)):
                yield from found
                return

    def beside_cameras(self, bag: Bag, survey: "Survey") -> Iterator[Finding]:
        """Fill in the survey, and search the pictures that it cannot rewrite, up to each topic's first finding."""
        searches, finished = defaultdict[str, RunningSearch](lambda: RunningSearch(self.search)), set[str]()
        for topic, number, frame in survey.read(bag):
            if topic not in finished:
                self.limits.check_size(frame.samples[..., 0].size)
                for finding in self._in_frame(frame, f"topic {topic}, message {number}", searches[topic], (), None):
                    finished.add(topic)
                    yield finding

    def in_bag(self, bag: Bag, faults: list[str]) -> Iterator[Finding]:
        """Every picture that the bag's mark does not vouch for, up to each topic's first with a finding."""
        from anonymizer.media.bags.survey import Survey

        yield from self.beside_cameras(bag, survey := Survey(self.limits))
        faults += survey.refused.values()
        for topic, vouched in survey.vouched(bag.mark()).items():
            try:
                with formats.explained():
                    if not vouched >= self._categories:
                        yield from self._in_camera(bag, topic, vouched)
            except PictureError as error:
                faults += [] if topic in survey.refused else [f"topic {topic}: {error}"]

    def _in_camera(self, bag: Bag, topic: str, vouched: set[str]) -> Iterator[Finding]:
        from anonymizer.media.bags.survey import camera_messages

        in_thumbnails = list[Finding]()

        def frames() -> Iterator[Frame]:
            for number, message in enumerate(camera_messages(bag, topic)):
                photo = message.photo(self.limits)
                yield photo.decode()
                named = ((f"topic {topic}, frame {number} > {place}", frame) for place, frame in photo.hidden())
                in_thumbnails.extend(self._in_hidden(named))
                if in_thumbnails:
                    return

        yield from self._in_clip(frames(), lambda number: f"topic {topic}, frame {number}", vouched)
        yield from in_thumbnails

    def _in_clip(self, frames: Iterable[Frame], place: Callable[[int], str], vouched: set[str]) -> Iterator[Finding]:
        running, in_alpha = RunningSearch(self.search), RunningSearch(self.search)
        for number, frame in enumerate(frames):
            everything = self._in_frame(frame, place(number), running, (), None, in_alpha)
            if found := [one for one in everything if one.category not in vouched]:
                yield from found
                return

    def _in_frames(self, picture: Picture) -> Iterator[Finding]:
        ours, running = mark.valid(picture), RunningSearch(self.search)
        earlier = mark.searched(picture)
        vouched = earlier and earlier.includes(mark.Searched(VERSION, self.search.threshold, self.search.min_face))
        for number, frame in enumerate(picture.frames):
            place = f"frame {number}" if len(picture.frames) > 1 else None
            boxes, top = [area.box for area in ours if area.frame == number], picture.tags.panorama_top(frame.size)
            if not vouched:
                yield from self._in_frame(frame, place, running, boxes, top)
            else:
                yield from self._objects(frame, place, boxes, top)

    def in_other_picture(self, data: Data) -> Iterator[Finding]:
        """A kind of picture that only Pillow reads: what it shows, and any picture that lies whole in its bytes."""
        if not data[:4].startswith(b"\xff\x4f") and (frame := hidden.by_codec(data, self.limits)):
            yield from self._in_frame(frame, None, self.search, (), None)
            return
        Image.MAX_IMAGE_PIXELS = None  # the limits do that job
        try:
            image = Image.open(io.BytesIO(data))
        except Image.UnidentifiedImageError:
            raise PictureError("this kind of file cannot be inspected") from None
        with image:
            count = getattr(image, "n_frames", 1)
            self.limits.check_size(image.width * image.height * count, count)
            yield from self._in_frame(_frame_of(image), None, self.search, (), None)
            for number, other in enumerate(ImageSequence.Iterator(image) if count > 1 else ()):
                yield from self._in_frame(_frame_of(other), f"frame {number}", self.search, (), None)
        if image.format not in ("ICO", "ICNS", "JPEG2000"):  # their bytes are the pictures that were just searched
            yield from self._in_hidden(hidden.in_bytes("data", data[:], self.limits))

    def in_video(self, video: Video, data: Data) -> Iterator[Finding]:
        """Every coded frame of every stream that the mark does not vouch for, up to the first with a finding."""
        for index in video.streams:
            vouched = video.vouched(index)
            if vouched >= self._categories:
                continue
            named = "frame {}" if index in video.moving[:1] else f"stream {index}"
            yield from self._in_clip(video.coded_frames(index), named.format, vouched)
        for place, blob in video.extras(data):
            yield from self._in_hidden(hidden.in_bytes(place, blob, self.limits))
        if video.attachments:
            raise PictureError("it has attachments, which cannot be inspected; `run` removes them")


def _frame_of(image: Image.Image) -> Frame:
    if image.mode[0] in "IF":  # deep grey, which converting would clip
        return Frame(np.array(image, np.float32)[..., None], Colour.GREY, top=1)
    return Frame(np.array(image.convert("RGBA")), Colour.RGB)
