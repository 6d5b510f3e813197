import pytest
from hypothesis import settings

from anonymizer import Anonymizer
from anonymizer.resources import DEFAULT_MODEL
from anonymizer.synthesis.model import store

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def model():
    return store.load(DEFAULT_MODEL)


@pytest.fixture(scope="session")
def anonymizer():
    return Anonymizer()
