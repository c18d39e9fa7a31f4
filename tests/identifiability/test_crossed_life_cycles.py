"""Expected counts where the truth, the estimator or both have a life cycle of their own."""

import numpy as np
import pytest

import simest
from simest.approximation import pooled
from simest.approximation.expected_counts import expect, has_closed_form
from simest.approximation.mean_rates import pairs_at_mean_rates
from simest.core.life_cycles.files import RIGHT_WHALE
from tests.uncompiled import uncompiled

SHORT = {"first_year": 1995, "last_year": 2012}
STATED = {"initial": {"stable": False, "calving": 40, "resting": 50}, "r_star": 0.04}
COSTLY = {"extends": "annual", "survival": {"calving": "survival * (1 - 0.2 * repeat)"}}


def test_the_closed_form_of_another_life_cycle_is_the_mean_of_its_catalogues():
    young = {"calf_survival": {"default": 0.9, "2000 to last": 0.5}, "maturation": {"2004": 0.2}}
    noise = {"repeat": {"default": 0.2, "sd": 1.0}, "survey": {"skip": [2001]}}
    truth = simest.vary("annual", SHORT | STATED | young | noise | {"grey_blazed": 0.8})
    with uncompiled():
        closed = expect(truth)
    mean = pooled.Pool(truth).counts(truth.cycle)
    assert closed.pool is None
    assert closed.counts.pairs == pytest.approx(pairs_at_mean_rates(truth))
    for name in ("new_cows", "new_calves", "cow_next", "calf_next"):
        exact, found = getattr(closed.counts, name), getattr(mean, name)
        # Yearly noise adds up to a fifth of each count to its Poisson standard deviation.
        assert (np.abs(exact - found) <= 5 * np.sqrt((exact + (exact / 5) ** 2) / 200) + 0.02).all()


@pytest.mark.parametrize(
    ("changes", "is_exact"),
    [
        ({"repeat": {"sd": 0.5}}, False),  # the stable start is not linear in it
        (STATED | {"repeat": {"sd": 0.5}}, True),
        (STATED | {"repeat": {"sd": 0.5}, "life_cycle": COSTLY}, False),
        (STATED | {"resume": {"sd": 0.5}, "life_cycle": COSTLY}, True),
    ],
)
def test_the_closed_form_is_used_only_where_counts_are_linear_in_the_noise(changes, is_exact):
    assert has_closed_form(simest.vary("annual", changes)) == is_exact


def test_an_estimator_is_not_given_the_whales_that_it_forbids():
    truth = simest.vary("annual", SHORT | {"scale": 0.2})
    assert simest.expected_counts(truth).cow_next.diagonal(1)[:-1].all()
    counts = simest.expected_counts(truth, "right-whale")
    assert counts.pairs.all()
    assert not counts.cow_next.diagonal(1)[:-1].any()


def test_open_codes_recover_the_truth_from_one_set_of_catalogues(monkeypatch):
    truth = simest.vary("argentina", SHORT | {"scale": 2, "beta": {"sd": 0}})
    keys = {"life_cycle": truth.life_cycle, "initial": "stable"}
    null = simest.load_model("constant").changed(**keys)
    expectation = expect(truth)
    monkeypatch.setattr(pooled, "simulate", None)
    plain = expect(expectation, RIGHT_WHALE).counts
    assert plain.histories is None
    assert plain.pairs == pytest.approx(expectation.counts.pairs)

    wide, narrow = (
        simest.approximate(expectation, it) for it in (null.changed(loss={"steps": [2002]}), null)
    )
    names = ["lone[2000]", "recovery[2000]", "survival[2000]", "calved[2012]"]
    assert (np.abs(wide.measure("bias", names)) < 0.4 * wide.measure("se", names)).all()
    assert 0.1 < simest.approximate_power(wide, narrow) < 1
    assert "calf loss in 2002–2011" in str(wide)


def test_any_rate_of_a_life_cycle_is_calibrated():
    target = simest.vary("two-classes", {"survey": {"shy_detection": {"2010 to last": 0.1}}})
    shared = {"survey.shy_detection": "2010 to last", "maturation": "2000-2005"}
    found = simest.calibrate("two-classes", to=target, shared=shared)
    assert found.changes["survey"]["shy_detection"]["2010 to last"] == pytest.approx(0.1, abs=0.005)
    assert found.changes["maturation"]["2000-2005"] == pytest.approx(1, abs=0.01)
    with pytest.raises(simest.InputError, match="'delta' cannot be calibrated"):
        simest.calibrate("annual", to=target, shared={"delta": "2010 to last"})


def test_a_sigma_on_which_the_data_hardly_bear_is_no_failure():
    truth = simest.vary("baseline", {"first_year": 1990, "survey": {"p_adult": 0.2}})
    found = (simest.approximate(simest.vary(truth, {"scale": it}), "beta") for it in (6, 7, 8))
    assert all(it.converged for it in found)
