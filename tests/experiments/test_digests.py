import pytest

from grafics_pyg.experiments.digests import code_digest, parts_code_digest

SOURCE = 'def loud(rss):\n    """Above -60."""\n    return rss > -60\n'


@pytest.mark.parametrize(
    ("old", "new", "counts"),
    [
        ("Above -60.", "Whether it is loud.", False),
        ("rss > -60", "(rss>-60)  # in dBm", False),
        ("rss > -60", "rss > -61", True),
        ("rss > -60", "rss >", True),
    ],
)
def test_only_what_code_does_counts(tmp_path, old, new, counts):
    (tmp_path / "before.py").write_text(SOURCE)
    (tmp_path / "after.py").write_text(SOURCE.replace(old, new))
    assert (code_digest(tmp_path / "before.py") != code_digest(tmp_path / "after.py")) == counts


def test_the_code_of_a_users_part_counts(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    sources = {"loud_first": SOURCE, "loud_same": SOURCE, "loud_other": SOURCE.replace("> -60", "> -61")}
    for name, source in sources.items():
        (tmp_path / f"{name}.py").write_text(source)
    first, same, other = (parts_code_digest([{"inner": {"_target_": f"{name}.loud"}}]) for name in sources)
    assert first == same != other
