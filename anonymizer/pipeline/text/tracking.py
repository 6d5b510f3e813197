"""Following lines of text through a video.

A keyframe is searched where it has changed, so a fixed caption is found once. A frame between two keyframes is searched
where it shows something that neither of them does. Each line is followed forwards and backwards from where it was
found, and is covered in all of its frames if any frame gives a reason, so a cover does not flicker.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import cv2
import numpy as np

from anonymizer.options import Settings, TextScope
from anonymizer.pipeline.text.matching import Patterns
from anonymizer.pipeline.text.selection import Page
from anonymizer.vision.detect.proposals import overlaps
from anonymizer.vision.motion import flow, novelty
from anonymizer.vision.motion.flow import Frame
from anonymizer.vision.text import finding
from anonymizer.vision.text.line import Line, cut_to_picture, part_of

# Keyframes are at most this many seconds apart, and the frames between two have at most this many pixels.
KEYFRAME_SECONDS = 0.3
WINDOW_PIXELS = 30e6
# One keyframe in this many is searched for people too, if it has changed, and all its lines are decided anew.
PEOPLE_EVERY = 4
# A line has not changed while no more than this share of a square of its height has changed by this many grey levels.
UNCHANGED = 0.04
CHANGED_LEVELS = 24
# A line is sought this many of its heights around where it is expected. It is there if it correlates this well.
REACH = 2.5
SAME_LINE = 0.6
# A higher line is compared in a copy that has this height.
COMPARED_HEIGHT = 32
# A line that cannot be followed stays covered for this many frames, as it may be fading or blurred by a move.
HELD_FRAMES = 3
# A line that is found belongs to a track that holds this share of it, or of which it holds this share.
SAME_TRACK = 0.5
# The track keeps its outline, and so stays steady, while that holds this share of what is found.
STILL_FITS = 0.93


def _grey(frame: Frame, corners: np.ndarray) -> np.ndarray:
    assert frame.image is not None
    part = part_of(frame.image, corners)
    return cv2.cvtColor(part, cv2.COLOR_RGB2GRAY) if part.size else part[..., 0]


def _box(line: Line, frame: Frame) -> np.ndarray:
    return cut_to_picture(line.corners, tuple(frame.size[::-1]))


def _is_unchanged(line: Line, before: Frame, after: Frame) -> bool:
    were, are = (_grey(frame, _box(line, frame)) for frame in (before, after))
    if not were.size or were.shape != are.shape:
        return False
    changed = cv2.compare(cv2.absdiff(were, are), CHANGED_LEVELS, cv2.CMP_GT)
    return bool(cv2.blur(changed, (max(int(line.height), 1),) * 2).max() <= 255 * UNCHANGED)


def _shift(line: Line, before: Frame, after: Frame, guess: np.ndarray) -> np.ndarray | None:
    """How far a line of `before` has moved in `after`, if it is near where `guess` puts it."""
    own, shape = _box(line, before), tuple(after.size[::-1])
    # Of a line that is leaving the frame, only the part that stays is sought.
    own = cut_to_picture(own + np.tile(guess.round(), 2), shape) - np.tile(guess.round(), 2).astype(int)
    near = cut_to_picture(own + np.tile(guess, 2) + REACH * line.height * np.array([-1, -1, 1, 1]), shape)
    if (own[2:] - own[:2]).min() < 4:
        return None
    step = int(line.height // COMPARED_HEIGHT) + 1
    letters, around = (
        cv2.blur(part, (step, step))[::step, ::step] for part in (_grey(before, own), _grey(after, near))
    )
    if letters.std() < flow.NOISE:
        return None
    _, correlation, _, place = cv2.minMaxLoc(cv2.matchTemplate(around, letters, cv2.TM_CCOEFF_NORMED))
    return near[:2] + step * np.array(place) - own[:2] if correlation >= SAME_LINE else None


@dataclass
class _Follower:
    """Follows one line from the `frame` in which it was found, in either direction of time."""

    line: Line
    frame: Frame
    speed: np.ndarray
    misses: int = 0

    def step(self, frame: Frame, pan: np.ndarray) -> Line | None:
        """The line in the next frame, or None once it is lost. The whole picture has shifted by `pan`."""
        if _is_unchanged(self.line, self.frame, frame):
            self.misses, self.speed = 0, np.zeros(2)
            return self.line
        steps = self.misses + 1
        shifts = (_shift(self.line, self.frame, frame, steps * guess) for guess in (self.speed, pan))
        shift = next((one for one in shifts if one is not None), None)
        if shift is None:
            self.misses += 1
            return self.line.placed(steps * self.speed) if self.misses <= HELD_FRAMES else None
        self.line, self.frame, self.speed, self.misses = self.line.placed(shift), frame, shift / steps, 0
        return self.line


@dataclass(eq=False)
class _Track:
    first: int
    lines: deque[Line]  # one for each frame
    follower: _Follower
    wanted: bool = False

    def extend_back(self, earlier: Sequence[tuple[Frame, np.ndarray]]) -> None:
        """Follow it back through `earlier` frames, latest first, each with the pan to it."""
        follower = _Follower(self.lines[0], self.follower.frame, np.zeros(2))
        for frame, pan in earlier:
            if (line := follower.step(frame, pan)) is None:
                break
            self.lines.appendleft(line)
            self.first -= 1


class _Tracker:
    def __init__(self, settings: Settings, patterns: Patterns, memory: int) -> None:
        self.settings, self.patterns = settings, patterns
        self.running: list[_Track] = []
        self.earlier = deque[tuple[Frame, np.ndarray]](maxlen=memory)

    def advance(self, frame: Frame) -> list[_Track]:
        """Follow all lines into `frame`. Returns the tracks that have ended."""
        last = self.earlier[0][0] if self.earlier else None
        pan = flow.pan(last, frame).shift
        if last:
            self.earlier[0] = last, -pan
        self.earlier.appendleft((frame, np.zeros(2)))
        ended = []
        for track in self.running:
            if (line := track.follower.step(frame, pan)) is None:
                ended.append(track)
            else:
                track.lines.append(line)
        self.running = [track for track in self.running if track not in ended]
        return ended

    def search(self, frame: Frame, areas: np.ndarray) -> None:
        """Take in the lines within `areas` (corners). Each area is widened to hold whole the lines that it cuts."""
        assert frame.image is not None
        known, found = np.reshape([track.lines[-1].corners for track in self.running], (-1, 4)), list[Line]()
        for area in areas:
            held = np.vstack([area, known[overlaps(area, known)[1] > 0] + novelty.CELL / 4 * np.array([-1, -1, 1, 1])])
            found = finding.merged(found, finding.find(frame.image, np.append(held[:, :2].min(0), held[:, 2:].max(0))))
        self._take_in(frame, Page(frame.image, self.settings), found)

    def search_whole(self, frame: Frame) -> None:
        assert frame.image is not None
        page = Page(frame.image, self.settings)
        self._take_in(frame, page, page.lines, decide_all=True)

    def _take_in(self, frame: Frame, page: Page, found: list[Line], *, decide_all: bool = False) -> None:
        tracks = {track.lines[-1]: track for track in self.running}
        known, fresh = list(tracks), dict[Line, _Track]()
        for line in found:
            near = finding.touching(line, known)
            same = [one for one in near if max(line.share_within([one]), one.share_within([line])) >= SAME_TRACK]
            if not same and not page.true_lines([line]):
                continue
            track = tracks[max(same, key=lambda one: one.share_within([line]))] if same else None
            if track and not track.follower.misses and line.share_within(same) >= STILL_FITS:
                if not _is_unchanged(line, self.earlier[-1][0], frame):  # it may say something else now
                    fresh[line] = track
                continue
            if track and track not in fresh.values():
                track.lines[-1], track.follower = line, _Follower(line, frame, track.follower.speed)
            else:
                track = _Track(frame.number, deque([line]), _Follower(line, frame, np.zeros(2)))
                track.extend_back(list(self.earlier)[1:])
                self.running.append(track)
            fresh[line] = track
        self._decide(page, fresh, decide_all=decide_all)

    def _decide(self, page: Page, fresh: dict[Line, _Track], *, decide_all: bool) -> None:
        """Decide on the `fresh` lines, which are new or have changed."""
        undecided = [line for line, track in fresh.items() if not track.wanted]
        is_new = any(fresh[line].follower.line is line for line in undecided)
        if decide_all or is_new or self.settings.text is TextScope.ALL:
            present = {track.lines[-1]: track for track in self.running if not track.follower.misses}
            for line in page.by_place(list(present)):
                present[line].wanted = True
        for line in page.by_content([line for line in undecided if not fresh[line].wanted], self.patterns):
            fresh[line].wanted = True


def _all_tracks(images: Iterable[np.ndarray], rate: float, settings: Settings, patterns: Patterns) -> Iterator[_Track]:
    frames = (Frame(number, image) for number, image in enumerate(images))
    if (keyframe := next(frames, None)) is None:
        return
    stride = int(max(min(KEYFRAME_SECONDS * rate, WINDOW_PIXELS / keyframe.size.prod()), 1))
    tracker = _Tracker(settings, patterns, memory=2 * stride + HELD_FRAMES)
    tracker.advance(keyframe)
    tracker.search_whole(keyframe)
    searched_whole, count = keyframe, 0
    while window := list(islice(frames, stride)):
        before, keyframe, count = keyframe, window[-1], count + 1
        for frame in window[:-1]:
            yield from tracker.advance(frame)
            tracker.search(frame, novelty.areas(frame, [before, keyframe], moving=True))
        yield from tracker.advance(keyframe)
        is_due = count % PEOPLE_EVERY == 0 or flow.pan(before, keyframe).cut
        if is_due and len(novelty.areas(keyframe, [searched_whole], moving=False)):
            tracker.search_whole(searched_whole := keyframe)
        else:
            tracker.search(keyframe, novelty.areas(keyframe, [before], moving=False))
    yield from tracker.running


def tracks(
    images: Iterable[np.ndarray], rate: float, settings: Settings, patterns: Patterns
) -> Iterator[tuple[int, Sequence[Line]]]:
    """Each line to cover in a video: its first frame, and its outline in each from there on."""
    return ((track.first, list(track.lines)) for track in _all_tracks(images, rate, settings, patterns) if track.wanted)
