"""An S3 stand-in on loopback, with made-up credentials, that notes its requests and can be slow or fail."""

import logging
import os
import threading
import time
from contextlib import contextmanager
from dataclasses import dataclass, field

import pytest
import s3fs
from moto.server import create_backend_app
from werkzeug.serving import make_server

SECRET = "made-up-secret"


@dataclass
class Server:
    delay: float = 0
    requests: list = field(default_factory=list)
    refuses: object = None  # takes a method and a path, and gives the status to fail with, or None

    def __post_init__(self):
        self.store = create_backend_app("s3")

    def __call__(self, environ, respond):
        request = environ["REQUEST_METHOD"], environ["PATH_INFO"]
        self.requests.append(request)
        time.sleep(self.delay)
        if status := self.refuses and self.refuses(*request):
            environ["wsgi.input"].read(int(environ.get("CONTENT_LENGTH") or 0))
            respond(status, [("Content-Length", "0")])
            return [b""]
        return self.store(environ, respond)


@contextmanager
def serving():
    """The server, and the environment in which a client finds it and nothing else."""
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    listening = make_server("127.0.0.1", 0, server := Server(), threaded=True)
    threading.Thread(target=listening.serve_forever, daemon=True).start()
    environment = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{listening.port}",
        "FSSPEC_S3_ENDPOINT_URL": f"http://127.0.0.1:{listening.port}",
        "AWS_ACCESS_KEY_ID": "made-up-key",
        "AWS_SECRET_ACCESS_KEY": SECRET,
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "NO_PROXY": "127.0.0.1",
        "no_proxy": "127.0.0.1",
    }
    try:
        yield server, environment
    finally:
        listening.shutdown()


@pytest.fixture(scope="module")
def s3():
    """The server, which every client in this process and in its children finds."""
    with serving() as (server, environment), pytest.MonkeyPatch.context() as patch:
        for name, value in environment.items():
            patch.setenv(name, value)
        yield server
    s3fs.S3FileSystem.clear_instance_cache()  # its clients remember this server's port
