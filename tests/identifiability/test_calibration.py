import numpy as np
import pytest

from operating_models.model import load_operating_model, vary
from simest.approximation.calibration import calibrate
from simest.approximation.expected_counts import expected_counts
from simest.core.errors import InputError
from simest.study.simulation import simulate


def test_it_recovers_the_values_that_made_the_target():
    changes = {"beta": {"2000": 0.5, "2001": 0.3}, "survival": {"2005 to last": 0.9}}
    found = calibrate(
        "constant",
        to=vary("constant", changes),
        yearly={"beta": [2000, 2001]},
        shared={"survival": "2005 to last"},
    )
    assert found.changes == changes
    assert found.deviance < 1e-6


def test_a_catalogue_can_be_the_target():
    catalogue = simulate(vary("constant", {"survey": {"skip": [1990]}}), seed=1).catalogue
    found = calibrate("constant", to=catalogue, yearly={"survey.p_adult": "2009-2010"})
    assert 1990 not in found.pairs.index
    np.testing.assert_allclose(found.pairs["after"][-2:], catalogue.counts().pairs[-2:], rtol=0.002)


@pytest.mark.parametrize(
    ("name", "adjust"),
    [
        ("long-rest", {"yearly": {"beta": "2013-2018"}, "limits": (0.02, 0.98)}),
        ("late-abortion", {"yearly": {"gamma": "2014-2019"}, "limits": (0.02, 0.98)}),
        ("missed", {"yearly": {"survey.visibility": "2015-2020"}}),
        ("away", {"yearly": {"survey.presence": "2015-2020"}}),
        ("mixture", {"yearly": {"survey.visibility": "2015-2020"}}),
        ("mortality-matched", {"shared": {"survival": "2014 to last"}}),
    ],
)
def test_each_shipped_rival_is_as_close_to_delta_as_it_can_be(name, adjust):
    pairs = calibrate(name, to="delta", **adjust).pairs
    np.testing.assert_allclose(pairs["before"], pairs["after"], rtol=0.01)
    np.testing.assert_allclose(pairs["before"].loc[:2014], pairs["target"].loc[:2014])
    assert load_operating_model(name).resolved.trajectories["delta"].median.any() == (
        name == "mixture"
    )


def test_one_flight_cannot_tell_missed_from_away():
    np.testing.assert_allclose(expected_counts("missed").cow_next, expected_counts("away").cow_next)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "nothing to adjust"),
        ({"yearly": {"visibility": 2000}}, "survey.visibility"),
        ({"yearly": {"beta": 2050}}, "2050"),
        ({"yearly": {"beta": 2000}, "limits": (0.5, 0.2)}, "limits"),
        ({"yearly": {"gamma": 2000, "delta": 2000}}, "both be adjusted in 2000"),
        ({"yearly": {"beta": 2000}, "shared": {"beta": "1999-2001"}}, "2000 is in both"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(InputError, match=message):
        calibrate("constant", to="constant", **arguments)
