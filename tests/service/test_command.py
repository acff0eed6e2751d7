"""`grafics serve` and `grafics demo --live` as processes, with their real learner."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from itertools import islice
from pathlib import Path

import httpx
import psutil
import pytest

from grafics_pyg import Grafics

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform == "win32", reason="the tests send signals")]


def until(condition):
    for _ in range(3000):
        with suppress(httpx.TransportError):
            if found := condition():
                return found
        time.sleep(0.1)
    raise TimeoutError


@pytest.fixture
def launch(tmp_path):
    """Gives the process, and a client with the address and the token that it has shown."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("GRAFICS_")}
    with ExitStack() as stack:

        def launch(*words):
            command = [sys.executable, "-m", "grafics_pyg", *words, "--port", "0"]
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
            process = stack.enter_context(
                subprocess.Popen(command, cwd=tmp_path, env=environment, text=True, **pipes)
            )
            stack.callback(process.kill)
            line = next(line for line in process.stdout if line.startswith("Live page"))
            address, token = re.fullmatch(r"Live page: (http://127.0.0.1:\d+)/#token=(\w+)\n", line).groups()
            headers = {"Authorization": f"Bearer {token}", "Connection": "close"}
            client = httpx.Client(base_url=address, headers=headers, timeout=120, trust_env=False)
            return process, stack.enter_context(client)

        yield launch


def test_acknowledged_scans_outlive_a_kill_and_nothing_private_is_logged(launch, fresh, tmp_path):
    bodies = [{"readings": scan, "device": "alice", "floor": "secret"} for scan in fresh[:5]]
    first, client = launch("serve", "new.grafics", "--learn")
    until(lambda: client.get("/v1/model").is_success)
    ids = client.post("/v1/scans", json=bodies).json()["ids"]
    until(psutil.Process(first.pid).children)
    first.kill()
    # The learner shares this pipe, so it ends only when that has ended too.
    log = first.stderr.read()
    tokens = [client.headers["Authorization"].split()[1]]

    second, client = launch("serve", "new.grafics", "--learn")
    tokens.append(client.headers["Authorization"].split()[1])
    until(lambda: client.get("/readyz").is_success)
    until(lambda: client.get("/v1/model").json()["waiting"] == 0)
    assert client.post("/v1/floor", json=bodies[0]).json()["floor"] == "secret"
    assert client.post(f"/find3/{tokens[1]}/data", json={"d": "alice", "s": 7}).json()["success"] is False
    second.send_signal(signal.SIGINT)
    log += second.stderr.read()

    assert Grafics.load(tmp_path / "new.grafics").scans_.ids.tolist() == ids
    assert "Ready." in log and "Traceback" not in log
    assert not any(private in log for private in (*tokens, "alice", "secret", "02:5e"))
    assert {file.stat().st_mode & 0o077 for file in tmp_path.glob("new.grafics*")} == {0}


def test_the_live_demo_follows_its_walkers(launch):
    process, client = launch("demo", "--live")
    told = (line.split(" is on ")[0] for line in process.stdout if " is on " in line)
    walkers = set(islice(told, 3))
    until(lambda: {one["device"] for one in client.get("/v1/devices").json() if one["floor"]} == walkers)
    summary = client.get("/v1/model").json()
    assert summary["learning"] and summary["scans"] + summary["waiting"] > 2100


def test_a_model_with_a_users_embedder_is_served_and_goes_on_learning(
    launch, building, tmp_path, monkeypatch
):
    examples = Path(__file__).parents[2] / "examples"
    monkeypatch.syspath_prepend(examples)
    shutil.copy(examples / "graphsage.py", tmp_path)
    train, test = building
    embedder = {"_target_": "graphsage.GraphSAGE", "num_steps": 10}
    model = Grafics(embedder=embedder, classifier="proximity").fit(train[:150])
    model.save(tmp_path / "sage.grafics")

    _, client = launch("serve", "sage.grafics", "--learn", "--trust", "graphsage.GraphSAGE")
    until(lambda: client.get("/v1/model").is_success)
    answer = client.post("/v1/floor", json={"readings": test[0]}).json()
    expected = model.predict_one(test[0])
    assert (answer["floor"], answer["confidence"]) == (
        expected.floor,
        pytest.approx(expected.confidence, abs=1e-3),
    )
    client.post("/v1/scans", json=[{"readings": test[1], "floor": "roof"}])
    assert until(lambda: "roof" in client.get("/v1/model").json()["floors"])
