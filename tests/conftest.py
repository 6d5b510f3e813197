import logging
import signal
from types import SimpleNamespace

import pytest
from hypothesis import settings

from anonymizer import Anonymizer, cli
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
    monkeypatch.setattr(pool, "as_done", lambda work, tasks, *_: ((n, work(one)) for n, one in enumerate(tasks)))


@pytest.fixture
def call(in_process, capsys):
    """The command line within this process, which is much quicker than `support.command`."""

    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            cli.main(list(map(str, arguments)))
        said = capsys.readouterr()
        return SimpleNamespace(returncode=stop.value.code, stdout=said.out, stderr=said.err)

    logger, on_terminate = logging.getLogger("anonymizer"), signal.getsignal(signal.SIGTERM)
    yield call
    logger.handlers = []
    logger.setLevel(logging.NOTSET)
    signal.signal(signal.SIGTERM, on_terminate)
