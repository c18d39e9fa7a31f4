"""Other people's real data, under declared life cycles, against the results that they print."""

import pytest

import simest
from tests.uncompiled import uncompiled

ONE_STATE = {"moves": {"alive": {"alive": 1}}, "sightings": {"1": {"alive": "p_adult"}}}
TWO_STATES = {
    "moves": {
        "breeder": {"breeder": "1 - stop", "other": "stop"},
        "other": {"breeder": "resume", "other": "1 - resume"},
    },
    "survival": {"breeder": "s_breeder", "other": "s_other"},
    "sightings": {"1": {"breeder": "p_breeder"}, "2": {"other": "p_other"}},
}


def fitted(path, life_cycle):
    keys = {"life_cycle": life_cycle, "likelihood": "conditional", "p_adult": "constant"}
    with uncompiled():
        fit = simest.fit(path, simest.Model.model_validate(keys), first_year=1)
    assert fit.status == "converged"
    return fit


def test_dippers_agree_with_e_surge(real_file):
    fit = fitted(real_file("dipper.inp"), ONE_STATE)
    assert 2 * fit.objective == pytest.approx(666.8377, abs=1e-4)
    found = [fit[name].estimate for name in ("survival", "p_adult")]
    assert found == pytest.approx([0.560243, 0.902584], abs=2e-6)
    assert fit.result.n_parameters == 2


def test_shearwaters_agree_with_a_separate_forward_pass(real_file):
    fit = fitted(real_file("sooty.inp"), TWO_STATES)
    assert 2 * fit.objective == pytest.approx(4699.7357, abs=1e-4)
    names = "s_breeder", "s_other", "stop", "resume", "p_breeder", "p_other"
    expected = [0.80099, 0.84883, 0.24944, 0.23862, 0.59711, 0.56252]
    assert [fit[name].estimate for name in names] == pytest.approx(expected, abs=1e-5)
    assert fit.result.n_parameters == 6
