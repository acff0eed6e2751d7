from copy import copy

import pytest

from grafics_pyg import Grafics


@pytest.fixture(scope="session")
def _paper(building, few_labels):
    return Grafics("paper").fit(few_labels(building[0]))


@pytest.fixture
def paper(_paper):
    """A model that is quick to update, for tests of what does not depend on the method."""
    return copy(_paper)
