"""Kill the service while simulated scans arrive, and look for each acknowledged one in the model.

    python scripts/benchmarks/check_service_kills.py [KILLS]

The kills take turns among the server, its learner and both. Every second one comes while the model is being saved or
just after, and the others at a random moment. A scan whose reply was cut off is sent again, as a phone would.
"""

import itertools
import random
import sys
import tempfile
import threading
import time
from collections import Counter
from pathlib import Path

import psutil
from markdown_tables import print_table
from serving import Client, serve

from grafics_pyg import Grafics
from grafics_pyg.datasets import simulate

SENDERS = 2
SECONDS_A_SCAN = 0.02
SCANS_A_LABEL = 20
PATIENCE_SECONDS = 60


class Phones:
    """Each scan has a time of its own, by which it is found again whatever its id."""

    def __init__(self):
        self.scans = simulate(3000)
        self.numbers = itertools.count()
        self.unanswered = []
        self.acknowledged = {}
        self.resent = 0

    def next_body(self):
        number = next(self.numbers)
        position = number % len(self.scans)
        floor = None if number % SCANS_A_LABEL else self.scans.floors[position]
        return {"readings": self.scans[position], "time": 1e9 + number, "device": "phone", "floor": floor}

    def send(self, client, body):
        try:
            client.call("POST", "/v1/scans", body)
        except ConnectionError:
            self.unanswered.append(body)
            return False
        self.acknowledged[body["time"]] = body["floor"]
        return True

    def send_again(self, port):
        bodies, self.unanswered = self.unanswered, []
        for body in bodies:
            self.send(Client(port), body)
        self.resent += len(bodies)

    def keep_sending(self, port, stop):
        client = Client(port)
        while self.send(client, self.next_body()) and not stop.wait(SECONDS_A_SCAN):
            pass


def is_being_saved(path):
    return any(path.parent.glob(".*.part"))


def wait_for_a_save(path):
    """A draft that a killed learner has left is removed before the next is begun."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    for state in (False, True):
        while is_being_saved(path) != state:
            if time.monotonic() > deadline:
                raise TimeoutError("the model was not saved")
            time.sleep(0.0002)


def kill_once(path, phones, turn):
    stop = threading.Event()
    with serve(path, "--learn") as server:
        Client(server.port).wait_for("/readyz")
        (learner,) = psutil.Process(server.pid).children()
        phones.send_again(server.port)
        senders = [
            threading.Thread(target=phones.keep_sending, args=[server.port, stop]) for _ in range(SENDERS)
        ]
        for sender in senders:
            sender.start()
        try:
            time.sleep(random.uniform(0.2, 1.5))
            if turn % 2:
                wait_for_a_save(path)
                time.sleep(random.uniform(0, 0.01))
            for victim in ([server], [learner], [learner, server])[turn % 3]:
                victim.kill()
            time.sleep(0.2)
        finally:
            stop.set()
            for sender in senders:
                sender.join()


def main(kills=30):
    random.seed(0)
    phones, while_saving = Phones(), 0
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.grafics")
        for turn in range(kills):
            kill_once(path, phones, turn)
            while_saving += is_being_saved(path)
        with serve(path, "--learn") as server:
            Client(server.port).wait_for("/readyz")
            phones.send_again(server.port)
            Client(server.port).wait_until_learnt()
        stored = Grafics.load(path).scans_

    copies = Counter(stored.times.tolist())
    floors = dict(zip(stored.times.tolist(), stored.floors, strict=True))
    faults = {
        "lost": sum(moment not in copies for moment in phones.acknowledged),
        "doubled": len(stored) - len(copies),
        "labels changed": sum(floors.get(moment) != floor for moment, floor in phones.acknowledged.items()),
    }
    print_table(
        ["kills", "in the middle of a save", "scans acknowledged", "sent again", *faults],
        [[kills, while_saving, f"{len(phones.acknowledged):,}", phones.resent, *faults.values()]],
    )
    return any(faults.values())


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
