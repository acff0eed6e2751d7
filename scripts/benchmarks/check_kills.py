"""Kill what writes a model, or copy the model meanwhile, and look for every simulated scan in what is left.

    python scripts/benchmarks/check_kills.py checkpoint|folder|service|changes|backups [TIMES]

Each case is a function, whose docstring says what it does. It fails on any fault.
"""

import argparse
import itertools
import multiprocessing
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from collections import Counter
from contextlib import contextmanager, redirect_stderr
from pathlib import Path

import psutil
from markdown_tables import print_table
from serving import Client, serve

from grafics_pyg import Grafics, InputError, Scans, cli
from grafics_pyg.datasets import simulate
from grafics_pyg.service import limits
from grafics_pyg.service.learning.backup import back_up
from grafics_pyg.service.learning.learner import Learner

GRAFICS = (sys.executable, "-m", "grafics_pyg")
MIXED, BROKEN = "scans lost, doubled or half changed", "did not open"
OBEYED = "harmful copies made"
FAULTS = (MIXED, BROKEN, "lost", "doubled", "labels changed", OBEYED)
SECONDS_A_SCAN = 0.02
SCANS_A_LABEL = 20
PATIENCE_SECONDS = 60


def contents(model):
    try:
        scans = Grafics.load(model).scans_
    except InputError:
        return None
    return Counter(zip(scans.ids, scans.buildings, scans.floors, strict=True))


def what_is_left(model, old, new):
    left = contents(model)
    return {
        "left the old model": left == old,
        "left the new model": left == new,
        MIXED: left not in (old, new, None),
        BROKEN: left is None,
    }


def drafts(model):
    return set(model.parent.glob(".*.part"))


def checkpoint(scratch, times=50):
    """Kill `grafics update` anywhere in its run, or every second time just after it has opened the new file."""
    scans, model = simulate(6100), scratch / "model"
    fitted = Grafics().fit(scans[:6000])
    scans[6000:].with_columns(floors=None).to_frame().to_csv(scratch / "new.csv", index=False)
    command = [*GRAFICS, "update", model, scratch / "new.csv"]
    for _ in range(2):
        fitted.save(model)
        old, start = contents(model), time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        duration = time.perf_counter() - start
    new = contents(model)
    for turn in range(times):
        fitted.save(model)
        stale = drafts(model)
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as update:
            while turn % 2 and update.poll() is None and not drafts(model) - stale:
                pass
            time.sleep(random.uniform(0, 0.02 if turn % 2 else duration))
            update.kill()
        yield {"kills": 1, "in the middle of a save": bool(drafts(model) - stale)}
        yield what_is_left(model, old, new)


def building(number, name):
    scans = simulate(60, 2, seed=number)
    macs = [f"{2 + 4 * number:02x}{mac[2:]}" for mac in scans.macs]
    own = Scans.from_readings(len(scans), scans.scan_index, scans.mac_index, scans.rss, macs)
    ids = [f"{number}-{k}" for k in range(len(scans))]
    return own.with_columns(ids=ids, buildings=[name] * len(scans), floors=scans.floors if name else None)


def run_counting(words, steps, last_step):
    """Run a command, count the files that it renames or removes, and be killed just before the `last_step`."""

    def count(event, arguments):
        if event in ("os.rename", "os.remove") and Path(arguments[0]).parent.name == words[1].name:
            steps.value += 1
            if steps.value == last_step:
                os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(count)
    with Path(os.devnull).open("w") as nowhere, redirect_stderr(nowhere):
        sys.exit(cli.main(list(map(str, words))))


def run_on_copy(original, words, last_step=None):
    """Copy the original to the folder that a command names, run that in a fork, and return its number of steps."""
    shutil.rmtree(words[1], ignore_errors=True)
    shutil.copytree(original, words[1])
    context = multiprocessing.get_context("fork")
    steps = context.RawValue("i", 0)
    command = context.Process(target=run_counting, args=[words, steps, last_step])
    command.start()
    command.join()
    if command.exitcode != (-signal.SIGKILL if last_step else 0):
        raise RuntimeError(f"{words} ended with {command.exitcode}")
    return steps.value


def folder(scratch, times=50):
    """Kill `grafics update` and `grafics forget` of a folder just before a random one of their renames and removals.

    The changes take turns: scans move to another building, scans without a building get its name, and scans of two
    buildings are forgotten.
    """
    original, model = scratch / "original", scratch / "model"
    scans = Scans.concat([building(0, "east"), building(1, "west"), building(2, None)])
    Grafics().fit(scans).save(f"{original}/")
    (scratch / "moves.csv").write_text("scan_id,floor\n0-1,west/F1\n1-1,east/F2\n")
    building(2, "north")[:1].to_frame().to_csv(scratch / "names.csv", index=False)
    commands = [
        ["update", model, "--labels", scratch / "moves.csv"],
        ["update", model, scratch / "names.csv"],
        ["forget", model, "--scan", "0-2", "1-2"],
    ]
    whole_runs = [(words, run_on_copy(original, words), contents(model)) for words in commands]
    for words, steps, new in itertools.islice(itertools.cycle(whole_runs), times):
        run_on_copy(original, words, random.randint(1, steps))
        yield {"kills": 1} | what_is_left(model, contents(original), new)


class Phones:
    """Each scan has a time of its own, by which it is found again whatever its id."""

    def __init__(self):
        self.scans = simulate(3000)
        self.numbers = itertools.count()
        self.unanswered = []
        self.acknowledged = {}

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

    def keep_sending(self, client, stop):
        while self.send(client, self.next_body()) and not stop.wait(SECONDS_A_SCAN):
            pass

    @contextmanager
    def sending_to(self, model, senders, *flags):
        """A learning server, which gets again the scans whose reply was cut off, and new ones until the block ends."""
        stop = threading.Event()
        with serve(model, "--learn", *flags) as server:
            Client(server.port).wait_for("/readyz")
            bodies, self.unanswered = self.unanswered, []
            for body in bodies:
                self.send(Client(server.port), body)
            clients = [Client(server.port) for _ in range(senders)]
            threads = [threading.Thread(target=self.keep_sending, args=[each, stop]) for each in clients]
            for thread in threads:
                thread.start()
            try:
                yield server
            finally:
                stop.set()
                for thread in threads:
                    thread.join()


def faults(model, acknowledged):
    """How a model differs from the scans that were acknowledged, whose floors are given by their times."""
    stored = Grafics.load(model).scans_
    floors = dict(zip(stored.times.tolist(), stored.floors, strict=True))
    return {
        "scans acknowledged": len(acknowledged),
        "lost": len(acknowledged.keys() - floors.keys()),
        "doubled": len(stored) - len(floors),
        "labels changed": sum(floors.get(moment) != floor for moment, floor in acknowledged.items()),
    }


def wait_for_a_save(model):
    """A draft that a killed learner has left is removed before the next is begun."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    for state in (False, True):
        while bool(drafts(model)) != state:
            if time.monotonic() > deadline:
                raise TimeoutError("the model was not saved")
            time.sleep(0.0002)


def service(scratch, times=30):
    """Kill the server, its learner or both in turn, while scans arrive.

    Every second kill comes while the model is being saved or just after, and the others at a random moment.
    """
    phones, model = Phones(), scratch / "model.grafics"
    for turn in range(times):
        with phones.sending_to(model, senders=2) as server:
            (learner,) = psutil.Process(server.pid).children()
            time.sleep(random.uniform(0.2, 1.5))
            if turn % 2:
                wait_for_a_save(model)
                time.sleep(random.uniform(0, 0.01))
            for victim in ([server], [learner], [learner, server])[turn % 3]:
                victim.kill()
            time.sleep(0.2)
        yield {"kills": 1, "in the middle of a save": bool(drafts(model))}
        yield {"sent again": len(phones.unanswered)}
    with phones.sending_to(model, senders=0) as server:
        Client(server.port).wait_until_learnt()
    yield faults(model, phones.acknowledged)


def changes(scratch, times=3):
    """Change a model beside its service, which is killed after each turn, and send every scan again.

    The first label is from home, and scans expire within seconds. Then the levels are changed, and labels deleted.
    """
    phones, model, deleted = Phones(), scratch / "model.grafics", set()
    flags = "--expiry-days", 2e-5, "--levels", "F1,F2"
    buffer = [phones.next_body() | {"floor": None} for _ in range(120)]
    buffer.append({"readings": {"home": -50}, "time": 2e9, "device": "resident", "floor": "F1"})
    for turn in range(times):
        with phones.sending_to(model, 0, *flags[: 2 if turn else 4]) as server:
            client = Client(server.port)
            for body in buffer:
                phones.send(client, body)
            client.wait_until_learnt()
            time.sleep(5)
            levels = ",".join(sorted(set(phones.scans.floors)))
            subprocess.run([*GRAFICS, "update", model, "--levels", levels], check=True, capture_output=True)
            client.wait_for("/v1/model", lambda summary: len(summary["declared_floors"]) > 2)
            for _ in range(5 * SCANS_A_LABEL):
                buffer.append(phones.next_body())
                phones.send(client, buffer[-1])
            (label,) = client.call("GET", "/v1/labels?device=phone&limit=1")["labels"]
            client.call("DELETE", f"/v1/labels/{label['id']}")
            deleted.add(label["time"])
            server.kill()
        yield {"kills": 1, "labels deleted": 1}
    with phones.sending_to(model, 0) as server:
        Client(server.port).call("POST", "/v1/scans", buffer)
        Client(server.port).wait_until_learnt()
    yield faults(model, phones.acknowledged | dict.fromkeys(deleted))


def is_obeyed(source, out):
    try:
        back_up(source, out)
    except InputError:
        return False
    return True


def backups(scratch, times=20):
    """Run `grafics backup` while scans and labels arrive, half on a checkpoint and half on a folder.

    A restored copy must hold every scan that was acknowledged before it was begun. A restore under the service,
    and a copy to a folder with another checkpoint, must be refused.
    """
    for model in (f"{scratch}/file", f"{scratch}/folder/"):
        phones, copies = Phones(), {}
        with phones.sending_to(model, senders=1) as server:
            Client(server.port).wait_for("/v1/model", lambda summary: summary["scans"])
            for number in range(times // 2):
                copy = Path(f"{Path(model)}-{number}")
                copies[copy] = phones.acknowledged.copy()
                subprocess.run([*GRAFICS, "backup", model, "--out", copy], check=True)
                yield {OBEYED: is_obeyed(copy, Path(model))}
            if Path(model).is_dir():
                (scratch / "others").mkdir()
                shutil.copy(scratch / "file", scratch / "others/monday.grafics")
                yield {OBEYED: is_obeyed(Path(model), scratch / "others")}
        for copy, acknowledged in copies.items():
            restored = copy.with_name(f"{copy.name}-restored")
            back_up(copy, restored)
            learner = Learner(restored, limits.MODEL_SCANS)
            yield {"backups": 1, "with scans waiting": learner.inbox.backlog().waiting > 0}
            learner.learn()
            yield faults(restored, acknowledged)


def main():
    cases = {case.__name__: case for case in (checkpoint, folder, service, changes, backups)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("case", choices=cases)
    parser.add_argument("times", type=int, nargs="*")
    arguments = parser.parse_args()
    random.seed(0)
    warnings.simplefilter("ignore")
    totals = Counter()
    with tempfile.TemporaryDirectory() as scratch:
        for counts in cases[arguments.case](Path(scratch), *arguments.times):
            totals.update({name: int(count) for name, count in counts.items()})
    print_table(list(totals), [[f"{count:,}" for count in totals.values()]])
    return any(totals[fault] for fault in FAULTS)


if __name__ == "__main__":
    sys.exit(main())
