import pytest

from tests.client.readers.formats import Cli


@pytest.fixture
def cli(capfd):
    return Cli(capfd)
