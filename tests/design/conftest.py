import pytest

import simest


def _small_study(**changes):
    """A short span and no random effects, so that a fit takes milliseconds."""
    plain = {"p_adult": "constant", "p_calf": "constant", "fixed": {"maturity_spread": 1.165}}
    truth = {"extends": "constant", "first_year": 1993, "last_year": 2015, "scale": 3}
    truth |= {"survey": {"p_adult": 0.7}}
    return {
        "replicates": 6,
        "planning": {"first_year": 2011, "last_year": 2015},
        "costs": {"usual_hours": 10, "per_hour": 2, "per_flight": 5, "per_sample": 0.5},
        "scenarios": {"delta": truth | {"delta": {"2010 to last": 0.3}}},
        "estimators": {
            "delta": plain | {"delta": {"fixed": 0, "free": "2010 to last-1"}},
            "no-change": plain,
        },
        "designs": {"yearly": {}, "second": {"every": 2}},
    } | changes


@pytest.fixture(scope="session")
def small_study():
    return _small_study


@pytest.fixture(scope="session")
def results():
    designs = {
        "yearly": {},
        "copy": {"years": "2011-2015"},
        "early": {"years": [2011, 2012]},
        "rule": {"every": 2, "rule": {"watch": "share_of_peak", "below": 0.8}},
        "all": {
            "effort": 0.5,
            "second_flight": True,
            "pregnancy_tests": {"sample_size": 20},
            "strandings": {"reporting_rate": 0.2},
        },
    }
    return simest.run_study(_small_study(designs=designs), jobs=1, progress=False)
