"""The former place of `inputs/region_files.py`, until its last importers have moved."""

from anonymizer.batch.inputs.region_files import *  # noqa: F403
