import pytest

from grafics_pyg.cli import main


@pytest.fixture
def grafics(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*words, status=0):
        code = main(words)
        out, err = capsys.readouterr()
        assert code == status, err
        return out, err

    return run


@pytest.fixture
def files(model, building, tmp_path):
    model.save(tmp_path / "m")
    building[1].to_frame().to_csv(tmp_path / "test.csv", index=False)
