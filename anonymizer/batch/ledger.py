"""The former place of `state/ledger.py`, until its last importers have moved."""

from anonymizer.batch.state.ledger import *  # noqa: F403
