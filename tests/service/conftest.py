import shutil
import threading
from contextlib import ExitStack
from pathlib import Path

import pytest

from grafics_pyg import Grafics, Scans
from grafics_pyg.service import limits
from grafics_pyg.service.core import Service
from grafics_pyg.service.learning.learner import Learner

httpx = pytest.importorskip("httpx")
pytest.importorskip("fastapi")

from grafics_pyg.service.web import server  # noqa: E402
from grafics_pyg.service.web.app import create_app  # noqa: E402
from grafics_pyg.service.web.tokens import Tokens  # noqa: E402


def pytest_collection_modifyitems(items):
    """Every test that starts a server is slow."""
    for item in items:
        if item.path.is_relative_to(Path(__file__).parent) and {"start", "shared"} & set(item.fixturenames):
            item.add_marker(pytest.mark.slow)


class Running(httpx.Client):
    """A real server in a thread, and the owner's client of it. It learns only when the test calls `learn`."""

    token = "0123456789abcdef0123"
    guest_token = "fedcba9876543210fedc"

    def __init__(
        self,
        path,
        *,
        learn=True,
        tokens=None,
        max_scans=None,
        guest_rate=limits.GUEST_RATE,
        warm=True,
        origins=(),
        **more,
    ):
        self.path = path
        self.max_scans = max_scans or limits.MODEL_SCANS
        self.service = Service(path, learn=learn, max_scans=max_scans, **more)
        if warm:
            self.service.warm_up()
        listener = server.listen("127.0.0.1", 0)
        self.port = listener.getsockname()[1]
        self.address = f"http://127.0.0.1:{self.port}"
        self.find3 = f"/find3/{self.token}"
        app = create_app(self.service, tokens or Tokens(self.token, self.guest_token), guest_rate, origins)
        self._server = server.create_server(app)
        self.connections = self._server.server_state.connections
        threading.Thread(target=self._server.run, args=[[listener]], daemon=True).start()
        headers = {"Authorization": f"Bearer {self.token}"}
        # The server closes a connection that is idle for 5 s, and a request must not cross with that.
        pool = httpx.Limits(keepalive_expiry=1)
        super().__init__(
            base_url=self.address, headers=headers, timeout=300, limits=pool, trust_env=False, verify=False
        )

    def learn(self):
        Learner(self.path, self.max_scans).learn()
        return self.get("/v1/model").json()

    def token_of(self, device):
        return Tokens(self.token).issue(device)

    def stored(self):
        return Grafics.load(self.path).scans_

    def stop(self):
        self.close()
        self._server.should_exit = True


@pytest.fixture
def start():
    with ExitStack() as stack:

        def start(path, **options):
            running = Running(path, **options)
            stack.callback(running.stop)
            return running

        yield start


@pytest.fixture(scope="session")
def _saved_once(building, few_labels, tmp_path_factory):
    path = tmp_path_factory.mktemp("service") / "mall.grafics"
    Grafics().fit(few_labels(building[0])).save(path)
    return path


@pytest.fixture
def path(_saved_once, tmp_path):
    """A checkpoint of 500 simulated scans, with four labels on each of F1, F2 and F3."""
    return shutil.copy(_saved_once, tmp_path) and tmp_path / _saved_once.name


@pytest.fixture
def mall(start, path):
    return start(path)


@pytest.fixture(scope="session")
def shared(_saved_once, tmp_path_factory):
    """One server of that checkpoint, for tests that neither change it nor name a device."""
    running = Running(Path(shutil.copy(_saved_once, tmp_path_factory.mktemp("shared"))))
    yield running
    running.stop()


@pytest.fixture
def empty(start, tmp_path):
    return start(tmp_path / "new.grafics")


@pytest.fixture(scope="session")
def fresh(building):
    """Scans that the checkpoint lacks, ten a floor in turn."""
    return building[1]


@pytest.fixture(scope="session")
def campus_scans(building, few_labels):
    east = few_labels(building[0][:150]).with_columns(buildings=["east"] * 150)
    west = Scans.from_readings(
        150,
        east.scan_index,
        east.mac_index,
        east.rss,
        [f"0a{mac[2:]}" for mac in east.macs],
        floors=east.floors,
    )
    return Scans.concat([east, west.with_columns(buildings=["west"] * 150)]).with_columns(ids=None)


@pytest.fixture(scope="session")
def _campus_model(campus_scans):
    return Grafics().fit(campus_scans)


@pytest.fixture
def campus(start, _campus_model, tmp_path):
    _campus_model.save(tmp_path / "campus.grafics")
    return start(tmp_path / "campus.grafics")


@pytest.fixture
def estate(start, _campus_model, tmp_path):
    """The same campus, as a folder."""
    _campus_model.save(f"{tmp_path}/estate/")
    return start(tmp_path / "estate")


@pytest.fixture
def running(start, request):
    """The server of the fixture that an indirect parameter names."""
    return request.getfixturevalue(request.param)
