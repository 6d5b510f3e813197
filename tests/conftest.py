import pytest
from hypothesis import settings

from anonymizer import Anonymizer
from anonymizer.parallel import cores, pool
from anonymizer.resources import DEFAULT_MODEL
from anonymizer.synthesis.model import store

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def own_runtime_folder(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_RUNTIME_DIR", str(tmp_path_factory.mktemp("runtime")))
        yield


@pytest.fixture(autouse=True)
def one_core():
    """A worker's code sets its number of cores for good, which must not reach the next test."""
    token = cores.CORES.set(1)
    yield
    cores.CORES.reset(token)


@pytest.fixture(scope="session")
def model():
    return store.load(DEFAULT_MODEL)


@pytest.fixture(scope="session")
def anonymizer():
    return Anonymizer()


@pytest.fixture
def in_process(monkeypatch):
    """Batches with no workers, for tests that run many small ones or that watch a worker's calls."""
    monkeypatch.setattr(pool, "as_done", lambda work, tasks, *_: ((0, work(task)) for task in tasks))
