import pytest

import simest
from simest.estimation.fitting import fit_counts
from simest.estimation.truncation import counts_until, model_within


@pytest.fixture(scope="module")
def counts():
    return simest.simulate("delta", seed=1).catalogue.counts()


def test_a_model_is_cut_to_the_years_so_far(counts):
    model = simest.load_model("delta").changed(
        survival={"steps": [2014, 2018, 2026]}, fixed={"delta[2016-2030]": 0, "gamma[2030]": 0}
    )
    cut = model_within(model, counts_until(counts, 2018))
    cut.check_span(1979, 2018)
    assert cut.survival.steps == (2014,)
    assert cut.delta.free == (2014, 2015, 2016, 2017)
    assert cut.fixed == {"delta[2016-2018]": 0}
    assert model_within(model, counts_until(counts, 2012)).late_penalty is None


def test_a_random_effect_goes_with_the_years_that_it_was_for(counts):
    plain = simest.load_model("constant")
    model = plain.changed(
        delta={"fixed": 0, "shared": "2014-2019", "random": "independent"},
        penalties={"sigma_delta": {"mean": 1, "sd": 1}},
    )
    earlier = counts_until(counts, 2012)
    cut = model_within(model, earlier)
    assert cut.changed().modifiers() == []
    assert fit_counts(earlier, cut).objective == fit_counts(earlier, plain).objective
