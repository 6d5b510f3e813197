"""The former place of `state/regions.py`, until its last importers have moved."""

from anonymizer.batch.state.regions import *  # noqa: F403
