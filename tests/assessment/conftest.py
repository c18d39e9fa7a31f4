from functools import partial
from pathlib import Path

import pytest

from simest.assessment.verbs import fit

REPO = Path(__file__).parents[2]


@pytest.fixture(scope="session")
def cases():
    return REPO / "tests" / "data" / "cases"


@pytest.fixture(scope="session")
def delta_fit(cases):
    return fit(cases / "delta.csv", "delta")


@pytest.fixture(scope="session")
def constant_fit(cases):
    return fit(cases / "constant.csv", "constant")


@pytest.fixture
def simest_fit(command):
    return partial(command, "fit")
