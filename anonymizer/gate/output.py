"""Verdicts as text, JSON, SARIF and GitHub annotations. Every problem comes with the command that fixes it."""

import json
import os
import shlex
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path, PurePath
from typing import NamedTuple
from urllib.parse import quote

from anonymizer import __version__
from anonymizer.gate.inspection import Verdict

JSON_VERSION = 1
RULES = {
    "real-face": "A picture shows a real face",
    "hidden-face": "A file carries a real face where no viewer shows it",
    "not-inspected": "A picture could not be inspected",
}


class Problem(NamedTuple):
    path: str
    rule: str
    message: str
    fix: str


def _argument(path: str) -> str:
    return shlex.quote(f"./{path}" if path.startswith("-") else path)


def _anonymize(path: str) -> str:
    folder = PurePath(path).parent
    folder = PurePath() if folder.is_absolute() or ".." in folder.parts else folder
    return f"anonymizer run {_argument(path)} -o {_argument(str('anonymized' / folder))}"


def approve(path: str, allow_file: Path) -> str:
    return f"sha256sum {_argument(path)} >> {_argument(os.path.relpath(allow_file))}"


def problems(verdict: Verdict, allow_file: Path) -> Iterator[Problem]:
    for place in dict.fromkeys(finding.place for finding in verdict.findings):
        boxes = [finding.box for finding in verdict.findings if finding.place == place]
        listed = "; ".join("{}, {} ({} x {})".format(*box) for box in boxes[:3]) + "; ..." * (len(boxes) > 3)
        faces = "a real face" if len(boxes) == 1 else f"{len(boxes)} real faces"
        shown = place is None or place.startswith("frame ")
        where = "" if place is None else f" in {place}" if shown else f" hidden in its {place}"
        rule = "real-face" if shown else "hidden-face"
        yield Problem(verdict.path, rule, f"{faces}{where}, at {listed}", _anonymize(verdict.path))
    if verdict.fault:
        fix = _anonymize(verdict.path) if "`run` removes" in verdict.fault else approve(verdict.path, allow_file)
        yield Problem(verdict.path, "not-inspected", f"not inspected: {verdict.fault}", fix)


def as_json(verdicts: list[Verdict], allow_file: Path) -> str:
    files = [
        {
            "path": verdict.path,
            "status": "face"
            if verdict.findings
            else "not-inspected"
            if verdict.fault
            else "allowed"
            if verdict.allowed
            else "clean",
            "faces": [asdict(finding) for finding in verdict.findings],
            "reason": verdict.fault,
            "fix": next((problem.fix for problem in problems(verdict, allow_file)), None),
        }
        for verdict in verdicts
    ]
    return json.dumps({"version": JSON_VERSION, "files": files}, indent=2)


def as_sarif(found: list[Problem]) -> str:
    def uri(path: str) -> str:
        return Path(path).as_uri() if Path(path).is_absolute() else quote(os.fsencode(Path(path).as_posix()))

    results = [
        {
            "ruleId": problem.rule,
            "level": "error",
            "message": {"text": f"{problem.message}. Fix: {problem.fix}"},
            "locations": [
                {"physicalLocation": {"artifactLocation": {"uri": uri(problem.path)}, "region": {"startLine": 1}}}
            ],
        }
        for problem in found
    ]
    rules = [{"id": name, "shortDescription": {"text": text}} for name, text in RULES.items()]
    run = {"tool": {"driver": {"name": "anonymizer", "version": __version__, "rules": rules}}, "results": results}
    return json.dumps(
        {"$schema": "https://json.schemastore.org/sarif-2.1.0.json", "version": "2.1.0", "runs": [run]}, indent=2
    )


def as_annotation(problem: Problem) -> str:
    """A workflow command for GitHub Actions, escaped so that no file's name can begin another."""

    def escaped(text: str, characters: str) -> str:
        return "".join(quote(char) if char in characters else char for char in text)

    message = escaped(f"{problem.message}. Fix: {problem.fix}", "%\r\n")
    path = escaped(Path(problem.path).as_posix(), "%\r\n:,")
    return f"::error file={path},title={RULES[problem.rule]}::{message}"
