"""Anonymizing the pictures inside a notebook, an Office file, or a text with data URIs."""

from anonymizer.batch.job import Job, Task
from anonymizer.documents import archives, data_uris, kinds, parts
from anonymizer.documents.kinds import Kind
from anonymizer.documents.parts import Part
from anonymizer.errors import PictureError
from anonymizer.gate.inspection import Inspection
from anonymizer.gate.policy import Policy
from anonymizer.media import formats
from anonymizer.records import CATEGORIES, Action, Found

CURE = "take that part out, or put it in anew as a PNG or JPEG"


class Rewriter:
    """Rewrites one document. `found` and `gps_removed` tell what was done to its pictures."""

    def __init__(self, job: Job, task: Task, seed: list[int]) -> None:
        self.job, self.task, self.seed = job, task._replace(regions=(), people=()), seed
        self.allowance, self.found, self.gps_removed = parts.Allowance(), Found(), False

    def rewritten(self, name: str, data: bytes, within: tuple[str, ...] = ()) -> bytes:
        """A part that cannot be rewritten stays as it is."""

        def change(part: Part) -> bytes:
            try:
                with formats.explained():
                    if part.fault:
                        raise PictureError(part.fault)
                    parts.check_depth(len(within))
                    return part.data and self.rewritten(part.place, part.data, (*within, part.place))
            except PictureError as error:
                raise PictureError(f"{part.place}: {error}") from None

        kind = kinds.of(name, data[: kinds.HEAD])
        if kind is Kind.TEXT:
            return data_uris.rewritten(data, change)
        if kind is Kind.ZIP:
            return archives.rewritten_zip(data, change, self.allowance)
        if kind is Kind.PICTURE:
            return self._picture(name, data, " > ".join(within))
        return data

    def _picture(self, name: str, data: bytes, place: str) -> bytes:
        from anonymizer.batch.formats.picture import anonymize

        formats.identify_head(name, data[: formats.HEAD])
        picture = formats.parse(data, self.job.limits)
        encoded, found, tags = anonymize(self.job, picture, self.task, [*self.seed, len(self.found.faces)])
        self.found.add(found, place=place)
        self.gps_removed |= picture.tags.has_gps and not tags.has_gps
        return encoded

    def checked(self, name: str, data: bytes) -> bytes:
        """The document, rewritten and then searched as `check` would: programs keep second copies in odd places."""
        result = self.rewritten(name, data)
        inspection = Inspection(Policy(self.job.options.as_the_gate), self.job.limits, len(result))
        kept = {face.place for face in self.found.faces if face.action is Action.KEPT}
        for finding in inspection.findings(name, result, None):
            if finding.place not in kept:
                noun = CATEGORIES[finding.category].noun
                raise PictureError(f"{finding.place}: a {noun} is in a part that cannot be rewritten; {CURE}")
        if inspection.faults:
            raise PictureError(f"{inspection.faults[0]}; {CURE}")
        return result
