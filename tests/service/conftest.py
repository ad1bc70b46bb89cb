import pytest

from benchmarks.rig.servers import Server
from tests.service.support import Api


@pytest.fixture
def api(http, session_id):
    return Api(http, session_id)


@pytest.fixture
def server(tmp_path):
    """A Valkey of the test's own, to break as it likes."""
    with Server(tmp_path / "valkey") as running:
        yield running
