"""What the targets other than faces share: panoramas, tracks, keep regions, marks and the gate's search."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import ClassVar

import numpy as np

from anonymizer.parallel import cores
from anonymizer.pipeline import boxes, marked
from anonymizer.pipeline.request import FoundObject
from anonymizer.pipeline.targets.target import Scene, Target
from anonymizer.records import Box, CoveredObject, Found, Region, RegionKind
from anonymizer.vision.detect.panorama import Flat, Seam
from anonymizer.vision.detection import Detection

# An object is our own cover if marked areas hold this much of its middle. A face's area may well touch a real one.
MARKED_SHARE = 0.8


class ObjectTarget(Target):
    """A subclass gives `detect` and `paint`, and its module names it `TARGET`."""

    in_alpha: ClassVar[bool] = False  # whether an alpha channel alone can show such an object

    @abstractmethod
    def detect(self, image: np.ndarray, *, sure: bool = False) -> list[Detection]:
        """The objects in an RGB picture. With `sure`, only those for which the gate should fail a build."""

    @abstractmethod
    def paint(self, image: np.ndarray, detection: Detection) -> None:
        """Cover one object in `image`, so that nothing of it can be read."""

    def detect_in_frames(self, frames: Iterable[np.ndarray]) -> Iterator[tuple[np.ndarray, list[Detection]]]:
        """Each frame of a clip with the objects that are found in it. Tracking bridges frames that miss one."""
        return cores.in_order(self.detect, frames)

    def detect_in_scene(self, scene: Scene) -> list[Detection]:
        """As `detect`, for a target that can use what the scene has found already."""
        return self.detect(scene.request.image)

    def own_tracks(self, frames: Iterable[np.ndarray], rate: float) -> Iterator[tuple[int, Sequence[Detection]]] | None:
        """For a target that follows its objects itself: each one's first frame, and its place in each from there on."""
        return None

    def stays(self, detection: Detection, box: Box, scene: Scene) -> bool:
        """Whether the caller keeps the object, or an earlier run has covered it. `box` is its place in the scene."""
        regions = scene.regions
        is_kept = boxes.within(box, regions.keep, regions.width)
        return is_kept or marked.is_ours(box, regions.done, regions.width, MARKED_SHARE)

    def cover(self, scene: Scene) -> None:
        for view, found in self._find(scene):
            with scene.canvas(view) as canvas:
                for detection, track in found:
                    box = view.box(detection)
                    if min(box[2:]) > 0 and not self.stays(detection, box, scene):
                        self.paint(canvas, detection)
                        scene.found.objects.append(self._record(box, detection.score, track))

    def exposed(self, image: np.ndarray, ours: Sequence[Box], *, panorama: bool) -> Iterator[tuple[Box, float]]:
        """For the gate: the box and score of each object that is surely there, outside the marked areas `ours`."""
        for view, detections in self._by_view(image, panorama=panorama, sure=True):
            for detection in detections:
                if not marked.is_ours(view.box(detection), ours, image.shape[1], MARKED_SHARE):
                    yield view.box(detection), round(detection.score, 3)

    def marked_areas(self, found: Found, picture_size: tuple[int, int]) -> list[Box]:
        own = (one for one in found.objects if one.category == self.category.name)
        return [part for one in own for part in boxes.split_at_seam(one.box, picture_size[0])]

    def covered_all(self, found: Found, regions: Sequence[Region]) -> bool:
        return not any(region.kind == RegionKind.KEEP for region in regions)

    def _record(self, box: Box, score: float, track: int | None) -> CoveredObject:
        assert issubclass(self.category.record, CoveredObject)
        return self.category.record(box, round(score, 3), track=track)

    def _find(self, scene: Scene) -> list[tuple[Flat, Sequence[FoundObject]]]:
        request = scene.request
        if self.category.name in request.tracked_objects:
            return [(Flat(request.image.shape), request.tracked_objects[self.category.name])]
        if request.panorama_top is None:
            searched = [(Flat(request.image.shape), self.detect_in_scene(scene))]
        else:
            searched = self._by_view(request.image, panorama=True, sure=False)
        return [(view, [FoundObject(one) for one in detections]) for view, detections in searched]

    def _by_view(self, image: np.ndarray, *, panorama: bool, sure: bool) -> list[tuple[Flat, list[Detection]]]:
        """Each object under the view that shows it whole: the picture itself, or a panorama's seam."""
        flat, found = Flat(image.shape), self.detect(image, sure=sure)
        if not panorama:
            return [(flat, found)]
        seam = Seam(image.shape)
        near_seam = self.detect(seam.render(image), sure=sure)
        across = [one for one in near_seam if one.corners[0] < seam.half < one.corners[2]]
        halves = [part for one in across for part in boxes.split_at_seam(seam.box(one), flat.width)]
        elsewhere = [one for one in found if not boxes.within(flat.box(one), halves, flat.width)]
        return [(flat, elsewhere), (seam, across)]
