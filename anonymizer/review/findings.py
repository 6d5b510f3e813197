"""What the page says of each box: its state, and in plain words why it is so."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

from anonymizer.records import CATEGORIES, Action, Covered, Face, FileResult, NearMiss, Record, Timeline

STATES = {Action.SYNTHESIZED: "new", Action.OBSCURED: "covered", Action.KEPT: "kept"}
# For each reason in a report: a label for the tile, and a sentence for the picture view.
COVERED = {
    "too small": ("Too small", "It has too few pixels for a new face."),
    "doubtful detection": ("Maybe not a face", "The detector was not sure that this is a face."),
    "seen from behind": ("Turned away", "The head is turned away, so there is no face to replace."),
    "no trustworthy landmarks": ("Unclear features", "The eyes, nose and mouth could not be located."),
    "too little of the face shows": ("Mostly hidden", "Too little of the face shows to replace it."),
    "still recognised": ("Too alike", "Each new face looked too much like the person, so it was blurred."),
    "no face in view": ("No face in view", "This person was covered although no face shows."),
    "region": ("You marked it", "You marked this area to be covered."),
}
FAILED = ("No new face", "A new face could not be made, so it was blurred.")
KEPT = {
    "consenting": ("Consents", "The face matches a photo that was given with --keep. Is it that person?"),
    "region": ("You kept it", "You marked this area to be left as it is."),
}
UNVERIFIED = ("Not verified", "This face is not real, but the recogniser could not tell whether it differs enough.")
EARLIER = ("Earlier run", "This face had been replaced before this run, and was left as it is.")
# Only where the chosen face was at fault can another one help.
WORTH_ANOTHER_TRY = "still recognised"


def _described(record: Record) -> dict[str, Any]:
    kind, state, reason = record.category, STATES[record.action], record.reason or ""
    may_redraw = state == "new" or reason == WORTH_ANOTHER_TRY
    if reason == "already anonymized":
        state, title, (label, why) = "new", f"New {kind}", EARLIER
    elif state == "new":
        is_unverified = isinstance(record, Face) and record.verified is False
        title, (label, why) = f"New {kind}", UNVERIFIED if is_unverified else ("", "This face is not real.")
    elif state == "kept":
        title, (label, why) = f"Real {kind}, kept", KEPT.get(reason, ("Kept", "It was left as it is."))
    else:
        title = "Covered area" if reason == "region" else f"Covered {kind}"
        label, why = COVERED.get(reason, FAILED) if reason else (kind.capitalize(), "It was covered, as the run asked.")
    optional = {"frame": record.frame, "track": record.track, "redraws": may_redraw, "consents": reason == "consenting"}
    present = {name: value for name, value in optional.items() if value is not None and value is not False}
    return {"box": record.box, "kind": kind, "state": state, "title": title, "label": label, "why": why, **present}


def _near_miss(place: NearMiss) -> dict[str, Any]:
    why = "This nearly counted as a face, and is unchanged. If it shows a person, cover it."
    return {
        "box": place.box,
        "score": place.score,
        "state": "missed",
        "title": "Possible miss",
        "label": "",
        "why": why,
    }


def _track_key(one: Record | Covered) -> object:
    """What is not tracked, such as a region, keeps its box from frame to frame."""
    return one.category, one.action, tuple(one.box) if one.track is None else one.track


def of_file(
    row: FileResult, near_misses: Iterable[NearMiss], timeline: Timeline | None, *, is_clip: bool
) -> tuple[list[dict[str, Any]], int]:
    """The findings that the page can show, and how many it cannot: those in a document, or on a later page."""
    tracks = defaultdict(list)
    for one in timeline.boxes if timeline and is_clip else ():
        tracks[_track_key(one)].append({"frame": one.frame, "box": one.box})

    def is_shown(one: Record | NearMiss) -> bool:
        return not one.place and (is_clip or not one.frame) and min(one.box[2:]) > 0

    shown = [_near_miss(place) for place in near_misses if is_shown(place)]
    for record in filter(is_shown, row.records):
        places = tracks.get(_track_key(record))
        shown.append(_described(record) | ({"places": places} if places else {}))
    return shown, sum(not is_shown(record) for record in row.records)


def totals(rows: Iterable[FileResult]) -> list[str]:
    """For the header, such as "12 faces". A track counts once, even if it is replaced in some frames only."""
    counts = Counter({Face.category: 0})
    for row in rows:
        tracks = {(one.category, one.place, one.track) for one in row.records if one.track is not None}
        counts.update(category for category, *_ in tracks)
        counts.update(one.category for one in row.records if one.track is None)
    return [f"{count:,} {CATEGORIES[kind].unit}{'s' * (count != 1)}" for kind, count in counts.items()]
