import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.utils import get_object

from grafics_pyg import InputError
from grafics_pyg.cli.experiment import run
from grafics_pyg.experiments.job import MEASURES
from grafics_pyg.settings import CONF, PARTS


def options(group):
    return sorted(path.stem for path in (CONF / group).glob("*.yaml"))


@pytest.mark.parametrize("name", options("data"))
def test_every_data_config_names_a_source(composed, name):
    assert callable(get_object(composed(f"data={name}").data._target_))


@pytest.mark.parametrize("role", PARTS)
def test_every_part_composes(composed, role):
    for name in options(role):
        assert composed(f"{role}={name}")[role].kind in PARTS[role]


@pytest.mark.parametrize("name", options("experiment"))
def test_every_experiment_composes_with_each_of_its_values(composed, name):
    config = composed(f"experiment={name}")
    assert config.measure in MEASURES
    axes = OverridesParser.create().parse_overrides(
        [f"{k}={v}" for k, v in config.hydra.sweeper.params.items()]
    )
    values = {
        axis.key_or_group: list(axis.sweep_string_iterator()) if axis.is_sweep_override() else [axis.value()]
        for axis in axes
    }
    # Seeds and the numbers of Kaggle's sites are long ranges of like values.
    for i in range(max(len(each) for key, each in values.items() if key not in ("seed", "data.site"))):
        composed(f"experiment={name}", *(f"{key}={each[i % len(each)]}" for key, each in values.items()))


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
        ("method=nearest report.metric=f1", "must be one of micro_f"),
        ("method=nearest report.x=lables", "report.x must be a column"),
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
