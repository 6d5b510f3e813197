"""Targets: each finds and covers one kind of thing. `target.py` has their interface.

To add a target, write its module here, give it a row in `records.CATEGORIES` and a field beside each `plates` of the
public results, and declare an option with its `category` in `options/table.py`. Tracking, the marks, the report,
`--boxes`, the ledger, the gate and the review page then take it as they take the others.
"""

from importlib import import_module

from anonymizer.options import Settings
from anonymizer.pipeline.targets.objects import ObjectTarget
from anonymizer.records import OBJECT_CATEGORIES


def for_objects(settings: Settings) -> list[ObjectTarget]:
    """The targets besides faces that `settings` ask for. No other's module is loaded."""
    asked = (category for category in OBJECT_CATEGORIES if category.name in settings.categories)
    return [import_module(f"{__name__}.{category.field}").TARGET(settings) for category in asked]
