import pytest

from tests.client.files.formats import Cli


@pytest.fixture
def cli(capfd):
    return Cli(capfd)
