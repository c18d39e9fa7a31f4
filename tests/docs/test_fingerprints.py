"""That a fingerprint notices a change. `make fingerprints` checks the results themselves."""

import pandas as pd
import pytest

import simest
from results import fingerprints


def fingerprint(scenario=None, estimator=None, planned=100):
    study = {
        "scenarios": {"a": {"extends": "constant", **(scenario or {})}},
        "estimators": {"b": {"extends": "constant", **(estimator or {})}},
    }
    results = simest.run_study(study, replicates=2, jobs=1, progress=False)
    return fingerprints.of_study(results, planned)


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fingerprints, "HERE", tmp_path_factory.mktemp("results"))
        fingerprints.write("", fingerprint())
        return fingerprints.read("")


def test_the_same_study_is_current(recorded):
    assert fingerprints.differences(recorded, fingerprint()).empty


@pytest.mark.parametrize(
    ("change", "moved"),
    [
        ({"scenario": {"calf_survival": 0.8}}, "sightings"),
        ({"estimator": {"female_fraction": 0.505}}, "estimates"),
        ({"planned": 101}, "replicates"),
    ],
)
def test_a_small_change_makes_it_stale(recorded, change, moved):
    assert ("a | b", moved) in fingerprints.differences(recorded, fingerprint(**change)).index


@pytest.mark.parametrize(
    ("kind", "move", "cases", "stale"),
    [
        ("estimates", 0.4, 1, False),
        ("estimates", 0.03, 3, True),
        ("estimates", 0.001, 3, False),
        ("estimates", 0.001, 6, True),
        ("components", 0.001, 10, False),
        ("components", 0.1, 4, False),
        ("components", 0.1, 6, True),
        ("objective", 0.001, 1, True),
    ],
)
def test_rounding_in_a_few_of_ten_cases_is_no_change(kind, move, cases, stale):
    before = pd.Series(1.0, pd.MultiIndex.from_product([range(10), [kind]]))
    now = before + [move * (case < cases) for case in range(10)]
    assert len(fingerprints.differences(before, now)) == cases * stale


@pytest.mark.parametrize(("move", "stale"), [(0.004, False), (0.02, True)])
def test_one_objective_in_forty_may_move_within_its_minimum(move, stale):
    before = pd.Series(1.0, pd.MultiIndex.from_product([range(40), ["objective"]]))
    assert len(fingerprints.differences(before, before + ([move] + [0] * 39))) == stale
