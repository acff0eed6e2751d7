import pytest

from grafics_pyg import InputWarning
from grafics_pyg._support.messages import warn_of_some


@pytest.mark.parametrize(("lines", "expected"), [("ab", ["a", "b"]), ("abcde", ["a", "b", "3 more faults"])])
def test_warnings_past_the_limit_are_counted(lines, expected):
    with pytest.warns(InputWarning) as caught:
        warn_of_some(lines, 2, "faults")
    assert [str(warning.message) for warning in caught] == expected
