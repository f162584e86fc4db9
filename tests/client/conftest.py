import uuid

import pytest

from spallwatch import Client
from tests.client.gateway import Gateway


@pytest.fixture
def client(stack):
    with Client(stack.url) as client:
        yield client


@pytest.fixture
def gateway(stack):
    with Gateway(stack.http) as gateway:
        yield gateway


@pytest.fixture
def name():
    """An id or a reference that no other test of the shared service has."""
    return uuid.uuid4().hex
