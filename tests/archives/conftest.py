import pytest

from tests.archives import simulated
from tests.archives.archive_server import serve_archives


@pytest.fixture(autouse=True)
def server(tmp_path):
    """The loopback server, stocked with one simulated target for each archive."""
    with serve_archives(tmp_path) as running:
        running.files |= simulated.files()
        yield running
