"""The interface of all targets, and the picture that they work on."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import ClassVar

import numpy as np

from anonymizer.options import Settings
from anonymizer.pipeline.regions import Regions
from anonymizer.pipeline.request import Request
from anonymizer.records import Box, Category, Found, Region
from anonymizer.vision.detect.panorama import Flat


class Scene:
    """A picture while it is anonymized. Targets search `request.image`, paint on `result`, and add to `found`."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self.regions = Regions.of(request.regions, request.image.shape, wraps=request.panorama_top is not None)
        self.result = request.image.copy()
        self.found = Found()

    @contextmanager
    def canvas(self, view: Flat) -> Iterator[np.ndarray]:
        """`result` as `view` shows it. What is painted on the canvas ends up in `result`."""
        canvas = view.render(self.result)
        before = None if canvas is self.result else canvas.copy()
        yield canvas
        if before is not None:
            view.paste(self.result, before, canvas)


class Target(ABC):
    """Finds and covers one kind of thing. One instance serves any number of pictures, from any thread."""

    category: ClassVar[Category]

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    @abstractmethod
    def cover(self, scene: Scene) -> None:
        """Cover all such things in the scene, except those that the caller keeps, and add their records to it."""

    @abstractmethod
    def marked_areas(self, found: Found, picture_size: tuple[int, int]) -> list[Box]:
        """The areas of a picture that its mark may vouch for, after this target has worked on it."""

    @abstractmethod
    def covered_all(self, found: Found, regions: Sequence[Region]) -> bool:
        """Whether a clip's mark may say that no such thing is left in it. The gate then does not search it again."""
