"""Looking through one file, and all that is packed in it, for real faces. Libraries load only when they are needed."""

import hashlib
import io
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path, PurePath
from typing import IO, TYPE_CHECKING

from anonymizer.documents import archives, data_uris, kinds, parts
from anonymizer.documents.kinds import Kind
from anonymizer.documents.parts import Part
from anonymizer.errors import AnonymizerError, PictureError
from anonymizer.gate.findings import Finding, Remedy, Verdict
from anonymizer.gate.policy import Policy
from anonymizer.media import formats
from anonymizer.options import Limits

if TYPE_CHECKING:
    from anonymizer.gate.pixels import PixelSearch
    from anonymizer.media.picture import Data

# Of the parts of a file that could not be inspected, this many are named.
FAULTS_NAMED = 3
REMEDIES: dict[Kind | None, Remedy] = {Kind.OTHER_PICTURE: Remedy.CONVERT_PICTURE}
REMEDIES |= dict.fromkeys((Kind.PICTURE, Kind.VIDEO), Remedy.RUN)
REMEDIES |= dict.fromkeys((Kind.ZIP, Kind.TAR, Kind.COMPRESSED), Remedy.REPACK)


def may_hold_picture(path: Path) -> bool:
    """By content or by name. What cannot be opened may hold one."""
    try:
        if not path.is_file():
            return kinds.of(path.name, b"\0") is not None
        with formats.mapped_file(path) as data:
            kind = kinds.of(path.name, data[: kinds.HEAD])
            return any(data_uris.parts(data)) if kind is Kind.TEXT else kind is not None
    except (OSError, ValueError):
        return True


def _remedy(name: str, head: bytes) -> Remedy:
    kind = kinds.of(name, head)
    if kind is Kind.TEXT or (kind is Kind.ZIP and kinds.DOCUMENT_ENDINGS.fullmatch(PurePath(name).suffix)):
        return Remedy.RUN_ON_DOCUMENTS
    return REMEDIES.get(kind, Remedy.REMAKE)


class _Inspection:
    """Of one file. A part that cannot be inspected is noted in `faults`, and the others are still searched."""

    def __init__(self, policy: Policy, limits: Limits) -> None:
        self.policy, self.limits = policy, limits
        self.allowance, self.faults = parts.Allowance(), list[str]()

    @cached_property
    def pixels(self) -> "PixelSearch":
        from anonymizer.gate.pixels import PixelSearch
        from anonymizer.pipeline.search import Search

        return PixelSearch(Search(self.policy.threshold, self.policy.min_face), self.limits, self.policy.plates)

    def is_allowed(self, data: "Data") -> bool:
        return bool(self.policy.allowed) and hashlib.sha256(data).hexdigest() in self.policy.allowed

    def findings(self, name: str, data: "Data", path: Path | None, within: tuple[str, ...] = ()) -> Iterator[Finding]:
        """The faces in a file that lies at `path`, or in a part that lies `within` these places."""
        kind = kinds.of(name, data[: kinds.HEAD])
        if kind is Kind.PICTURE:
            formats.identify_head(name, data[: formats.HEAD])
            yield from self.pixels.in_picture(data)
        elif kind is Kind.OTHER_PICTURE:
            yield from self.pixels.in_other_picture(data)
        elif kind is Kind.VIDEO:
            from anonymizer.media.video.reading import Video

            container = formats.any_video_format(name, data[: kinds.HEAD])
            yield from self.pixels.in_video(Video(path or data[:], self.limits, container), data)
        elif kind is Kind.CARRIER:
            yield from self.pixels.in_bytes(data)
        elif kind is Kind.CLOSED:
            raise PictureError("this kind of archive cannot be opened; zip and tar can")
        elif kind is not None:
            with path.open("rb") if path else io.BytesIO(data) as file:
                for part in self._parts(kind, name, data, file):
                    yield from self._in_part(part, within)

    def _parts(self, kind: Kind, name: str, data: "Data", file: IO[bytes]) -> Iterator[Part]:
        if kind is Kind.TEXT:
            return data_uris.parts(data)
        if kind is Kind.PDF:
            from anonymizer.documents import pdf

            return pdf.parts(file, self.limits, self.allowance)
        if kind is Kind.COMPRESSED:
            return iter([archives.decompressed(name, file, self.allowance)])
        return (archives.zip_parts if kind is Kind.ZIP else archives.tar_parts)(file, self.allowance)

    def _in_part(self, part: Part, within: tuple[str, ...]) -> Iterator[Finding]:
        try:
            with formats.explained():
                if part.fault:
                    raise PictureError(part.fault)
                parts.check_depth(len(within))
                if part.data and not self.is_allowed(part.data):
                    for finding in self.findings(part.place, part.data, None, (*within, part.place)):
                        yield replace(finding, place=" > ".join(filter(None, (part.place, finding.place))))
        except parts.OverLimit:
            raise
        except AnonymizerError as error:
            self.faults.append(f"{' > '.join((*within, part.place))}: {error}")


def inspect(policy: Policy, limits: Limits, base: Path, source: str) -> Verdict:
    """Never raises for a fault of the file."""
    path, inspection = base / source, _Inspection(policy, limits)
    findings, remedy = list[Finding](), Remedy.RUN
    try:
        with formats.explained(), formats.mapped_file(path) as data:
            if inspection.is_allowed(data):
                return Verdict(source, allowed=True)
            remedy = _remedy(path.name, data[: kinds.HEAD])
            findings.extend(inspection.findings(path.name, data, path))
    except AnonymizerError as error:
        inspection.faults.insert(0, str(error))
    named, others = inspection.faults[:FAULTS_NAMED], len(inspection.faults) - FAULTS_NAMED
    fault = "; ".join(named + [f"and {others:,} more"] * (others > 0))
    return Verdict(source, tuple(dict.fromkeys(findings)), fault or None, remedy=remedy)
