"""Anonymizing the pictures inside a notebook, an Office file, or a text with data URIs."""

from pathlib import Path

from anonymizer.batch.job import Job, Task
from anonymizer.documents import archives, data_uris, kinds, parts
from anonymizer.documents.kinds import Kind
from anonymizer.documents.parts import Part
from anonymizer.errors import PictureError
from anonymizer.media import formats
from anonymizer.options import CHECK_THRESHOLD
from anonymizer.records import Found

NAMES = {Kind.VIDEO: "a video or a sound", Kind.PDF: "a PDF", Kind.OTHER_PICTURE: "a picture of another format"}


def is_document(path: Path) -> bool:
    with formats.mapped_file(path) as data:
        kind = kinds.of(path.name, data[: kinds.HEAD])
        if kind in (Kind.ZIP, Kind.TEXT) and kinds.DOCUMENT_ENDINGS.fullmatch(path.suffix):
            return True
        return kind is Kind.TEXT and any(data_uris.parts(data))


class Rewriter:
    """Rewrites one document. `found` and `gps_removed` tell what was done to its pictures."""

    def __init__(self, job: Job, task: Task, seed: list[int]) -> None:
        self.job, self.task, self.seed = job, task._replace(regions=(), people=()), seed
        self.allowance, self.found, self.gps_removed = parts.Allowance(), Found(), False

    def rewritten(self, name: str, data: bytes, within: tuple[str, ...] = ()) -> bytes:
        """Fails closed: a part that may show a face and cannot be rewritten fails the whole document."""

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
        if kind is Kind.CARRIER:
            self._refuse_faces(data)
        elif kind is not None:
            what = NAMES.get(kind, "an archive")
            raise PictureError(f"{what} cannot be anonymized inside a document; take it out, or make it a PNG or JPEG")
        return data

    def _picture(self, name: str, data: bytes, place: str) -> bytes:
        from anonymizer.batch import pictures

        formats.identify_head(name, data[: formats.HEAD])
        picture = formats.parse(data, self.job.limits)
        encoded, found, tags = pictures.anonymize(self.job, picture, self.task, [*self.seed, len(self.found.faces)])
        self.found.add(found, place=place)
        self.gps_removed |= picture.tags.has_gps and not tags.has_gps
        return encoded

    def _refuse_faces(self, data: bytes) -> None:
        from anonymizer.media import hidden
        from anonymizer.pipeline.search import Search

        search = Search(CHECK_THRESHOLD)
        if any(search.faces(frame.shown()) for _, frame in hidden.in_bytes("data", data, self.job.limits)):
            raise PictureError("it shows a face, in a format that cannot be rewritten; make it a PNG or JPEG")
