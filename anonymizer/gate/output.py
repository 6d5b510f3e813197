"""Verdicts as text, JSON, SARIF and GitHub annotations. Every problem comes with what fixes it."""

import json
import os
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path, PurePath
from typing import NamedTuple
from urllib.parse import quote

from anonymizer import __version__
from anonymizer.gate.advice import argument, to_inspect
from anonymizer.gate.findings import Remedy, Verdict
from anonymizer.records import CATEGORIES, OBJECT_CATEGORIES, Category

JSON_VERSION = 1
REPLACE = "then replace the original with it"


class Rule(NamedTuple):
    title: str
    description: str
    help: str


def _rule_id(category: Category) -> str:
    return category.noun.replace(" ", "-")


RULES = {
    "real-face": Rule(
        "A picture shows a real face",
        "A picture, video or document shows a face that is not marked as synthesized, and may identify someone.",
        "Replace the file with what `anonymizer run` makes of it. If the person agrees to be shown, add the file's "
        "SHA-256 to the allow file.",
    ),
    "hidden-face": Rule(
        "A file carries a real face where no viewer shows it",
        "A thumbnail, metadata, a transparent part or a trailer holds a real face, which anyone can extract.",
        "Replace the file with what `anonymizer run` makes of it, which drops all such parts.",
    ),
    **{
        _rule_id(category): Rule(
            f"A picture shows a {category.noun}",
            f"A picture, video or document shows a {category.noun}, which may identify someone.",
            f"Replace the file with what `anonymizer run {category.flags}` makes of it.",
        )
        for category in OBJECT_CATEGORIES
    },
    "not-inspected": Rule(
        "A picture could not be inspected",
        "A file that may hold a picture is damaged, encrypted, over a limit or of a kind that cannot be read.",
        "Mend or convert the file, raise the limit or install the extra that the finding names, and check again.",
    ),
}
# For kinds of file that `run` cannot take as they are.
ADVICE = {
    Remedy.CONVERT_PICTURE: "save it as PNG, JPEG or TIFF, and give that to `anonymizer run`",
    Remedy.REPACK: "unpack it, give the folder to `anonymizer run --documents`, and pack the outputs",
    Remedy.REMAKE: "give the pictures that it was made from to `anonymizer run`, and make it again from the outputs",
}


class Problem(NamedTuple):
    path: str
    rule: str
    message: str
    fix: str
    then: str = REPLACE  # what is left to do after the fix, if anything

    @property
    def sentence(self) -> str:
        return f"{self.message}. {self.then and f'Make a new file, and {self.then}. '}Fix: {self.fix}"


def _anonymize(path: str) -> str:
    folder = PurePath(path).parent
    folder = PurePath() if folder.is_absolute() or ".." in folder.parts or "://" in path else folder
    return f"anonymizer run {argument(path)} -o {argument(str('anonymized' / folder))}"


def _cure(verdict: Verdict) -> str:
    flags = ["--documents"] if verdict.remedy is Remedy.RUN_ON_DOCUMENTS else []
    flags += filter(None, (CATEGORIES[name].flags for name in verdict.categories))
    return ADVICE.get(verdict.remedy) or " ".join([_anonymize(verdict.path), *flags])


def approve(path: str, allow_file: Path) -> str:
    try:
        shown = os.path.relpath(allow_file)
    except ValueError:  # on another drive
        shown = str(allow_file)
    return f"sha256sum {argument(path)} >> {argument(shown)}"


def problems(verdict: Verdict) -> Iterator[Problem]:
    groups = defaultdict(list)
    for finding in verdict.findings:
        groups[finding.place, finding.hidden, CATEGORIES[finding.category]].append(finding.box)
    for (place, hidden, category), boxes in groups.items():
        listed = "; ".join("{}, {} ({} x {})".format(*box) for box in boxes[:3]) + "; ..." * (len(boxes) > 3)
        things = f"a {category.noun}" if len(boxes) == 1 else f"{len(boxes)} {category.plural}"
        where = "" if place is None else f" hidden in its {place}" if hidden else f" in {place}"
        rule = "hidden-face" if hidden and category.name == "face" else _rule_id(category)
        yield Problem(verdict.path, rule, f"{things}{where}, at {listed}", _cure(verdict))
    if verdict.fault:
        problem = Problem(verdict.path, "not-inspected", f"not inspected: {verdict.fault}", _cure(verdict))
        if "`run` removes" not in verdict.fault:
            problem = problem._replace(fix=to_inspect(verdict.path, verdict.fault), then="")
        yield problem


def _listed(verdict: Verdict, category: Category) -> list[dict]:
    found = (finding for finding in verdict.findings if finding.category == category.name)
    return [{"box": one.box, "score": one.score, "place": one.place} for one in found]


def as_json(verdicts: list[Verdict]) -> str:
    files = [
        {
            "path": verdict.path,
            "status": verdict.status,
            **{category.field: _listed(verdict, category) for category in CATEGORIES.values()},
            "reason": verdict.fault,
            "fix": next((problem.fix for problem in problems(verdict)), None),
        }
        for verdict in verdicts
    ]
    return json.dumps({"version": JSON_VERSION, "files": files}, indent=2)


def as_sarif(found: list[Problem]) -> str:
    def uri(path: str) -> str:
        if "://" in path:
            return path
        return Path(path).as_uri() if Path(path).is_absolute() else quote(os.fsencode(Path(path).as_posix()))

    results = [
        {
            "ruleId": problem.rule,
            "level": "error",
            "message": {"text": problem.sentence},
            "locations": [
                {"physicalLocation": {"artifactLocation": {"uri": uri(problem.path)}, "region": {"startLine": 1}}}
            ],
        }
        for problem in found
    ]
    rules = [
        {
            "id": name,
            "shortDescription": {"text": rule.title},
            "fullDescription": {"text": rule.description},
            "help": {"text": rule.help, "markdown": rule.help},
        }
        for name, rule in RULES.items()
    ]
    run = {"tool": {"driver": {"name": "anonymizer", "version": __version__, "rules": rules}}, "results": results}
    return json.dumps(
        {"$schema": "https://json.schemastore.org/sarif-2.1.0.json", "version": "2.1.0", "runs": [run]}, indent=2
    )


def as_annotation(problem: Problem) -> str:
    """A workflow command for GitHub Actions, escaped so that no file's name can begin another."""

    def escaped(text: str, characters: str) -> str:
        return "".join(quote(char) if char in characters else char for char in text)

    message = escaped(problem.sentence, "%\r\n")
    path = escaped(Path(problem.path).as_posix(), "%\r\n:,")
    return f"::error file={path},title={RULES[problem.rule].title}::{message}"
