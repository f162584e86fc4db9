"""An S3 server on loopback, with made-up keys, so that no client looks for any elsewhere."""

import logging
import os
from contextlib import contextmanager
from unittest.mock import patch

import httpx


@contextmanager
def running_s3(bucket):
    """moto with one bucket. The AWS_* variables name it, and nothing else, inside the block."""
    from moto.server import ThreadedMotoServer

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    endpoint = "http://{}:{}".format(*server.get_host_and_port())
    variables = {name: value for name, value in os.environ.items() if not name.startswith("AWS_")}
    variables |= {"AWS_ACCESS_KEY_ID": "test", "AWS_SECRET_ACCESS_KEY": "test"}
    variables |= {"AWS_ENDPOINT_URL": endpoint, "AWS_EC2_METADATA_DISABLED": "true"}
    try:
        with patch.dict(os.environ, variables, clear=True):
            httpx.put(f"{endpoint}/{bucket}", trust_env=False, timeout=60).raise_for_status()
            yield endpoint
    finally:
        server.stop()
