from inspect import signature
from itertools import zip_longest

import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.utils import get_object
from omegaconf import OmegaConf

from grafics_pyg import InputError
from grafics_pyg.cli.experiment import run
from grafics_pyg.experiments.job import MEASURES
from grafics_pyg.settings import CONF, PARTS

pytestmark = pytest.mark.slow


def options(group):
    return sorted(path.stem for path in (CONF / group).glob("*.yaml"))


def test_every_data_config_names_a_source(composed):
    for name in options("data"):
        source = OmegaConf.load(CONF / f"data/{name}.yaml")
        if "defaults" in source:
            source = composed(f"data={name}").data
        signature(get_object(source._target_)).bind(**dict.fromkeys(source.keys() - {"_target_"}))


def test_every_part_composes(composed):
    for names in zip_longest(*map(options, PARTS)):
        config = composed(*(f"{role}={name}" for role, name in zip(PARTS, names, strict=True) if name))
        assert all(config[role].kind in PARTS[role] for role in PARTS)


@pytest.mark.parametrize("name", options("experiment"))
def test_every_experiment_composes_and_takes_each_of_its_values(composed, name):
    params = composed(f"experiment={name}").hydra.sweeper.params
    axes = OverridesParser.create().parse_overrides([f"{key}={value}" for key, value in params.items()])
    values = {
        axis.key_or_group: list(axis.sweep_string_iterator()) if axis.is_sweep_override() else [axis.value()]
        for axis in axes
    }
    config = composed(f"experiment={name}", *(f"{key}={each[-1]}" for key, each in values.items()))
    assert config.measure in MEASURES
    for key, each in values.items():
        if (CONF / key).is_dir():
            assert set(each) <= set(options(key))
        else:
            for value in each:
                # The schemas refuse a value of the wrong type.
                OmegaConf.update(config, key, value)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("protocol.lables=4", "lables"),
        ("protocol.train_ratio=most", "could not be converted"),
        ("protocol.labels=some", "whole number from 0, all or lowest"),
        ("protocol.labels=0", "needs levels"),
        ("method=nearest levels=auto", "cannot use levels"),
        ("protocol.split=walk", "scan or trace"),
        ("protocol.answer=walks", "scan, tracked or walk"),
        ("method=papre", "papre"),
        ("method=mds method.landmark=5", "landmark"),
        ("method=mds method.embedding_dim=wide", "embedding_dim must be a whole number"),
        ("method=mds +method.colour=red", "colour"),
        ("method=mds method._target_=nowhere.Method", "cannot import nowhere.Method"),
        ("seed=-1", "seed must be"),
        ("seed=0,1", "multirun"),
        ("data=files", "data.path needs a value"),
        ("data=uji0", "Download https://doi.org/10.24432/C5MS59"),
        ("method=nearest data.num_scans=90 report.metric=f1", "must be one of micro_f"),
        ("method=nearest data.num_scans=90 report.x=lables", "report.x must be a column"),
        ("method=nearest measure=tsne", "no embedding"),
    ],
)
def test_a_mistake_gets_one_line(sweep, figures, monkeypatch, capsys, overrides, message):
    monkeypatch.delenv("GRAFICS_DATA", raising=False)
    with pytest.raises(InputError, match=message) as error:
        run(overrides.split())
    assert "\n" not in str(error.value)
    assert "Error" not in capsys.readouterr().err


def test_cfg_job_shows_the_config_and_runs_nothing(sweep, tmp_path, capsys):
    run(["method=mds", "--cfg", "job"])
    assert "landmarks: 1000" in capsys.readouterr().out
    assert not list(tmp_path.iterdir())
