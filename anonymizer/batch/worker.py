"""One file's way, in a worker process: from its bytes to a finished output that still lacks its name."""

import hashlib
import uuid
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from anonymizer.batch import copying, documents, orphans, progress
from anonymizer.batch.job import Job, Task
from anonymizer.batch.ledger import Note, digest_of
from anonymizer.documents import parts
from anonymizer.errors import AnonymizerError, NotAPictureError, PictureError
from anonymizer.files.listing import Entry
from anonymizer.media import formats
from anonymizer.options import Metadata
from anonymizer.records import Found


class Outcome(NamedTuple):
    """Without a `note`, `entry` says why there is no output. With one and no `staged` file, it is up to date."""

    entry: Entry
    note: Note | None = None
    staged: Path | None = None
    outdated: bool = False  # the input has changed and gets no output, and one of ours from before is in its place
    planned: str | None = None  # in a dry run, what would be done


Work = Callable[[list[int], Path], tuple[Found, bool]]


@contextmanager
def _opened(job: Job, task: Task) -> Iterator[Work]:
    """Check a file's structure and limits. The work that it gives writes the output, and says whether GPS went.

    Only that work imports the networks, so a file that is refused or up to date costs little.
    """
    path = job.base / task.entry.source
    if formats.video_format(path):
        from anonymizer.media.video.reading import Video

        video = Video(path, job.limits)

        def on_video(seed: list[int], staged: Path) -> tuple[Found, bool]:
            from anonymizer.batch.videos import anonymize

            with closing(progress.Counter(staged, task.entry.source)) as counter:
                found = anonymize(job, video, task.regions, seed, staged, counter)
            return found, bool(video.metadata["location"]) and job.metadata is Metadata.MINIMAL

        yield on_video
        return
    if job.documents and documents.is_document(path):

        def on_document(seed: list[int], staged: Path) -> tuple[Found, bool]:
            rewriter = documents.Rewriter(job, task, seed)
            _write(staged, rewriter.rewritten(path.name, path.read_bytes()))
            return rewriter.found, rewriter.gps_removed

        parts.Allowance().spend(path.stat().st_size)
        yield on_document
        return
    if _is_copied(job, task):
        unchanged = copying.checked_bytes(path)

        def copy(_: list[int], staged: Path) -> tuple[Found, bool]:
            _write(staged, unchanged)
            return Found(), False

        yield copy
        return
    with formats.mapped(path) as data:
        picture = formats.parse(data, job.limits)

        def work(seed: list[int], staged: Path) -> tuple[Found, bool]:
            from anonymizer.batch.pictures import anonymize

            encoded, found, tags = anonymize(job, picture, task, seed)
            _write(staged, encoded)
            return found, picture.tags.has_gps and not tags.has_gps

        yield work


def _is_copied(job: Job, task: Task) -> bool:
    """A picture, a video or a document that a pattern names is anonymized like any other."""
    path = job.base / task.entry.source
    if not task.copy or formats.video_format(path) or (job.documents and documents.is_document(path)):
        return False
    with path.open("rb") as file:
        return not formats.sniff(file.read(formats.HEAD)) or bool(formats.RAW_ENDINGS.fullmatch(path.suffix))


def _write(staged: Path, data: bytes) -> None:
    try:
        staged.write_bytes(data)
    except OSError as error:
        raise PictureError(f"its output cannot be written: {error.strerror}") from None


def _content(job: Job, task: Task) -> bytes:
    with (job.base / task.entry.source).open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()


def _short(content: bytes) -> str:
    return content.hex()[:16]


def _is_outdated(job: Job, task: Task) -> bool:
    """Whether an output of ours is in place, and its input is known to have changed since."""
    earlier = task.earlier
    try:
        if not (earlier and earlier.content and earlier.covers(digest_of(job.output / task.entry.name))):
            return False
        return _short(_content(job, task)) != earlier.content
    except OSError:
        return False


def _process(job: Job, task: Task, staged: Path) -> Outcome:
    entry, earlier = task.entry, task.earlier
    present = digest_of(job.output / entry.name)
    ours = earlier is not None and earlier.covers(present)
    with _opened(job, task) as work:
        content = _content(job, task)
        asked = repr(task.regions) + "".join(str(person.seed) for person in task.people)
        recipe = hashlib.sha256(content + job.recipe + asked.encode()).hexdigest()[:32]
        if earlier and (earlier.recipe, earlier.digest) == (recipe, present) and not job.force:
            return Outcome(entry, earlier)
        if present and not ours and (job.guarded or not job.force):
            cure = "it may be an original: move it" if job.guarded else "--force overwrites it"
            raise PictureError(f"its output's place holds a file that we did not write; {cure}")
        if job.dry_run:
            return Outcome(entry, planned="copy" if _is_copied(job, task) else "anonymize")
        # By content, so that neither a file's name nor its place in the batch matters.
        found, gps_removed = work([job.seed, int.from_bytes(content)], staged)
    note = Note(
        name=entry.name,
        recipe=recipe,
        digest=str(digest_of(staged)),
        former=present if ours else None,
        faces=[face.to_json() for face in found.faces],
        plates=[plate.to_json() for plate in found.plates],
        gps_removed=gps_removed,
        content=_short(content),
        origin=orphans.origin(entry._replace(source=str(job.base / entry.source))),
        copied=_is_copied(job, task),
    )
    return Outcome(entry, note, staged)


def process(job: Job, task: Task) -> Outcome:
    """Never raises for a fault of the file."""
    staged = job.staging / uuid.uuid4().hex
    try:
        with formats.explained():
            return _process(job, task, staged)
    except NotAPictureError as error:
        entry = task.entry._replace(skipped=str(error))
    except AnonymizerError as error:
        staged.unlink(missing_ok=True)
        entry = task.entry._replace(failed=str(error))
    return Outcome(entry, outdated=not job.dry_run and _is_outdated(job, task))


def crashed(reason: str, task: Task) -> Outcome:
    return Outcome(task.entry._replace(failed=reason))
