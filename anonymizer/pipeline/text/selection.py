"""Which of a picture's lines the settings ask to cover."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property, partial

import numpy as np

from anonymizer.options import Settings, TextScope
from anonymizer.pipeline.search import Search
from anonymizer.pipeline.text import captions, matching
from anonymizer.pipeline.text.figures import Figures
from anonymizer.vision.text import emblems, finding, reading
from anonymizer.vision.text.line import Line

# Words of one row may be found apart. They are also read as one line if the gap is under this many heights.
WORD_GAP = 1.0
# A face's box takes a caption only from this score on. What is on a doubtful person is covered all the same.
SURE_FACE = 0.5
# A blank on a face would spoil it, so a line there must be legible, and lower than this share of the face.
ACROSS_FACE = 0.7
# A line that is less than this many times as long as high is mostly a blotch, unless it reads with this confidence.
STUBBY = 1.8
STUBBY_CONFIDENCE = 0.5
# From this height in pixels a true one is easy to read, and a needless blank is ugly, so it needs more.
LARGE = 40
LARGE_CONFIDENCE = 0.8


def _rows(lines: Sequence[Line]) -> Iterator[list[Line]]:
    """Each run of two or more level lines that follow each other closely in one row."""
    rows: list[list[Line]] = []
    for line in sorted((line for line in lines if line.is_level), key=lambda line: line.corners[0]):
        for row in rows:
            last, height = row[-1], min(row[-1].height, line.height)
            if (
                abs(line.centre[1] - last.centre[1]) < height / 2
                and line.corners[0] - last.corners[2] < WORD_GAP * height
            ):
                row.append(line)
                break
        else:
            rows.append([line])
    return (row for row in rows if len(row) > 1)


class Page:
    """One RGB picture and its lines. Faces and people are sought, and lines are read, only when that is needed.

    `faces` are the corners and the score of each face, if the caller knows them.
    """

    def __init__(
        self, image: np.ndarray, settings: Settings, faces: Sequence[tuple[np.ndarray, float]] | None = None
    ) -> None:
        self.image, self.settings, self._given_faces = image, settings, faces
        self.read: Callable[[Line], reading.Reading] = cache(partial(reading.read, image))

    @cached_property
    def _faces(self) -> Sequence[tuple[np.ndarray, float]]:
        if self._given_faces is not None:
            return self._given_faces
        return [(face.corners, face.score) for face in Search(self.settings.threshold).faces(self.image)]

    @cached_property
    def _figures(self) -> Figures:
        return Figures(self.image, [corners for corners, _ in self._faces])

    @cached_property
    def lines(self) -> list[Line]:
        """All lines, with the small ones on people. With `--text`, a round patch on a person counts as a line too."""
        lines = self.true_lines(finding.merged(finding.find(self.image), self._figures.small_lines()))
        lines = self._figures.completed(lines)
        patches: list[Line] = []
        for line in lines if self.settings.text is not TextScope.NONE else ():
            patch = emblems.around(self.image, line) if self._figures.is_on_person(line) else None
            if patch and not self._figures.is_garment(patch) and patch.share_within(patches) < finding.SAME_LINE:
                patches.append(patch)
        return lines + patches

    def true_lines(self, lines: Sequence[Line]) -> list[Line]:
        """Without what the network takes for text and is none, such as a mouth, a whole head or a blotch."""
        return [line for line in lines if self._is_text(line)]

    def _is_text(self, line: Line) -> bool:
        face_height = self._figures.face_under(line)
        if face_height:
            return line.height < ACROSS_FACE * face_height and self.read(line).is_legible
        if line.rectangle.length >= STUBBY * line.height:
            return True
        text, confidence = self.read(line)
        if line.height < LARGE:
            return confidence >= STUBBY_CONFIDENCE
        return confidence >= LARGE_CONFIDENCE and any(map(str.isalnum, text))

    def by_content(self, lines: Sequence[Line], patterns: matching.Patterns) -> set[Line]:
        """The lines that match a pattern or, for `personal`, hold contact details."""
        personal = self.settings.text is TextScope.PERSONAL
        if not (patterns or personal):
            return set()

        def is_wanted(text: str) -> bool:
            return patterns.match(text) or (personal and matching.has_contact_details(text))

        wanted = {line for line in lines if is_wanted(self.read(line).text)}
        for row in _rows(lines):
            if wanted.isdisjoint(row) and is_wanted(" ".join(self.read(line).text for line in row)):
                wanted.update(row)
        return wanted

    def by_place(self, lines: Sequence[Line], *, with_captions: bool = True) -> set[Line]:
        """The lines that `--text` covers whatever they say."""
        if self.settings.text is not TextScope.PERSONAL or not lines:
            return set(lines) if self.settings.text is TextScope.ALL else set()
        faces = [corners for corners, score in self._faces if score >= SURE_FACE]
        menus = captions.menus(self.image, lines, faces)
        lines = [line for line in lines if line not in menus]
        worn = {line for line in lines if self._figures.is_on_person(line)}
        if not with_captions:
            return worn
        return worn.union(*(captions.of_face(self.image, face, lines, worn) for face in faces))

    def to_cover(self, patterns: matching.Patterns, *, sure: bool = False) -> list[Line]:
        """With `sure`, only lines that should fail the gate: no illegible one, and no guess at a caption."""
        lines = self.lines
        wanted = self.by_place(lines, with_captions=not sure)
        if sure:
            wanted = {line for line in wanted if self.read(line).is_legible}
        wanted |= self.by_content([line for line in lines if line not in wanted], patterns)
        return [line for line in lines if line in wanted]
