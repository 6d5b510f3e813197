"""The second pass over a clip: painting its frames on all cores, and fading to each blur and back."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from copy import deepcopy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from anonymizer.parallel import cores
from anonymizer.pipeline.picture import Anonymized
from anonymizer.pipeline.request import Request
from anonymizer.records import Action

# A blur comes and goes over this many frames. It fades in over the new face, so the real one never shows.
FADE = 4

Paint = Callable[[Request], Anonymized]


class _Painted(NamedTuple):
    request: Request
    result: Anonymized

    def tracks(self, action: Action) -> set[int | None]:
        return {face.track for face in self.result.faces if face.action is action} - {None}


def _repeats(request: Request, earlier: Request) -> bool:
    """Whether a frame shows just what the one before it did, as most of a screen recording's do."""

    def asked(one: Request) -> object:
        return (
            one.regions,
            [(face.track, type(face.fit)) for face in one.tracked or ()],
            {category: len(objects) for category, objects in one.tracked_objects.items()},
        )

    same_row = np.array_equal(request.image[len(request.image) // 2], earlier.image[len(earlier.image) // 2])
    return same_row and asked(request) == asked(earlier) and np.array_equal(request.image, earlier.image)


def _painted(paint: Paint, requests: Iterable[Request]) -> Iterator[_Painted]:
    def marked() -> Iterator[tuple[Request, bool]]:
        earlier = None
        for request in requests:
            yield request, earlier is not None and _repeats(request, earlier)
            earlier = request

    def work(task: tuple[Request, bool]) -> Anonymized | None:
        request, repeats = task
        return None if repeats else paint(replace(request, rng=deepcopy(request.rng)))

    last = None
    for (request, _), result in cores.in_order(work, marked()):
        last = result or last
        assert last
        yield _Painted(request, last)


def _faded(paint: Paint, frame: _Painted, number: int, blurs: deque[tuple[int, set[int | None]]]) -> Anonymized:
    """The result for frame `number`, painted again if a blur of one of its faces is near. `blurs` are by frame."""
    fades: dict[int | None, float] = {}
    for track in frame.tracks(Action.SYNTHESIZED):
        apart = [other - number for other, blurred in blurs if track in blurred]
        between = apart and min(apart) < 0 < max(apart)  # a new face that showed for a moment would flicker
        fades[track] = 1 if between else max([0, *(1 - abs(one) / (FADE + 1) for one in apart)])
    if not any(fades.values()):
        return frame.result
    tracked = [face._replace(fade=fades.get(face.track, 0)) for face in frame.request.tracked or ()]
    return paint(replace(frame.request, tracked=tracked))


def results(paint: Paint, requests: Iterable[Request]) -> Iterator[Anonymized]:
    """What `paint` makes of each of a clip's frames, in order."""
    waiting, blurs = deque[tuple[int, _Painted]](), deque[tuple[int, set[int | None]]](maxlen=3 * FADE + 1)
    for number, frame in enumerate(_painted(paint, requests)):
        waiting.append((number, frame))
        blurs.append((number, frame.tracks(Action.OBSCURED)))
        if len(waiting) > FADE:
            number, frame = waiting.popleft()
            yield _faded(paint, frame, number, blurs)
    for number, frame in waiting:
        yield _faded(paint, frame, number, blurs)
