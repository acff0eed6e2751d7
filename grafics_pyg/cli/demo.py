"""`grafics demo`: a simulated or a public building from four labels a floor."""

import time
from argparse import Namespace
from pathlib import Path

import numpy as np

from grafics_pyg.cli import data, inputs, output, serve
from grafics_pyg.cli.startup import import_pyg
from grafics_pyg.datasets import load_building, simulate
from grafics_pyg.datasets.public import require_building
from grafics_pyg.datasets.simulation.simple import walkers
from grafics_pyg.model import Grafics
from grafics_pyg.report.map import draw_map
from grafics_pyg.scans import Scans
from grafics_pyg.service.core import Service
from grafics_pyg.service.learning.inbox import inbox_path, is_inbox
from grafics_pyg.service.scan import Scan
from grafics_pyg.settings.description import targets_in

_LABELS_PER_FLOOR = 4
_TRAINING_SHARE = 0.7
_WALKERS = 3
_SECONDS_PER_STEP = 2.0


def run(arguments: Namespace) -> None:
    model, folder = inputs.new_model(arguments), Path(arguments.out)
    if arguments.live:
        _serve(model, folder, arguments.host, arguments.port)
    else:
        _score_and_draw(model, folder, arguments.data)


def _score_and_draw(model: Grafics, folder: Path, name: str | None) -> None:
    train, test = _simulated_scans() if name is None else _public_scans(name)
    building = "a simulated building" if name is None else f"the real building '{name}'"
    folder.mkdir(parents=True, exist_ok=True)
    import_pyg()
    model.fit(train)
    print(f"Fitted {building} with method={model.method}: {output.contents(model)}.")
    print("Its score on walks that it has not seen:\n")
    print(output.scores(model.evaluate(test)))

    model.save(folder / "demo.grafics")
    train.to_frame().to_csv(folder / "train.csv", index=False)
    test.to_frame().to_csv(folder / "test.csv", index=False)
    figure = draw_map(model)
    figure.suptitle(f"{building[0].upper()}{building[1:]}, from {_LABELS_PER_FLOOR} labels a floor")
    figure.savefig(folder / "demo.png", dpi=110)
    print(f"\nThe picture is {folder / 'demo.png'}. The model and the scans are beside it; try")
    print(f"  grafics predict {folder / 'demo.grafics'} {folder / 'test.csv'}")


def _serve(model: Grafics, folder: Path, host: str, port: int) -> None:
    with serve.listen(host, port) as listener:
        folder.mkdir(parents=True, exist_ok=True)
        path = folder / "live.grafics"
        model.fit(_simulated_scans()[0]).save(path)
        # An earlier run may have left scans and labels waiting.
        if inbox_path(path).exists() and is_inbox(inbox_path(path)):
            inbox_path(path).unlink()
        print(f"Fitted a simulated building: {output.contents(model)}. Open the live page; Ctrl-C ends.")
        service = Service(path, learn=True, trusted=tuple(targets_in(model.settings_)))
        serve.serve(service, listener, meanwhile=_walk)


def _walk(service: Service) -> None:
    """Send simulated walkers' scans to the service, and print their true floors to compare with the page."""
    names = [f"simulated walker {number + 1}" for number in range(_WALKERS)]
    last_floors: dict[str, str] = {}
    for step in walkers(_WALKERS):
        service.store([Scan(readings, time.time(), name) for name, readings in zip(names, step, strict=True)])
        for name, floor in zip(names, step.floors, strict=True):
            if floor != last_floors.get(name):
                print(f"{name} is on {floor}", flush=True)
            last_floors[name] = floor
        time.sleep(_SECONDS_PER_STEP)


def _simulated_scans() -> tuple[Scans, Scans]:
    """Simulate training scans with a few labels, and test scans."""
    scans = simulate()
    cut = round(_TRAINING_SHARE * len(scans))
    train = scans[:cut]
    rng = np.random.default_rng(0)
    floors = np.full(len(train), None)
    for floor in sorted(set(train.floors)):
        floors[rng.choice(np.flatnonzero(train.floors == floor), _LABELS_PER_FLOOR, replace=False)] = floor
    return train.with_columns(floors=floors), scans[cut:]


def _public_scans(name: str) -> tuple[Scans, Scans]:
    """Download a building if need be, and draw training scans with a few labels, and test walks."""
    from grafics_pyg.experiments.protocol import Protocol
    from grafics_pyg.experiments.sources import Building

    require_building(name)
    data.download([name])
    protocol = Protocol(split="trace", labels=_LABELS_PER_FLOOR, train_ratio=_TRAINING_SHARE)
    trial = protocol.draw(Building(name, load_building(name)), seed=0)
    test_ids = range(len(trial.train), len(trial.train) + len(trial.test))
    return trial.train, trial.test.with_columns(ids=test_ids, floors=trial.test_floors)
