from functools import cache
from pathlib import Path

import pytest

import simest
from operating_models import vary

CASES = Path(__file__).parents[1] / "data" / "cases"


@pytest.fixture(scope="session")
def case_counts():
    return cache(lambda name: simest.read_catalogue(CASES / f"{name}.csv").counts())


@pytest.fixture(scope="session")
def every_kind_of_data():
    """An operating model with skipped years, changes of effort, and all three extra kinds."""
    survey = {
        "skip": [1990, 2012],
        "effort": {"2010 to last": 1.6},
        "presence": {"2015 to last": 0.8},
        "visibility": {"2017 to last": 0.7},
        "second_flight": "2008 to last",
        "pregnancy_tests": {"sample_size": 30, "sensitivity": 0.9, "specificity": 0.8},
        "strandings": {"reporting_rate": 0.3, "years": "1980 to 2018"},
    }
    return vary("delta", {"survey": survey, "beta": {"sd": 0}})
