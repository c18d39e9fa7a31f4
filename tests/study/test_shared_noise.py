"""What the manual says of two scenarios with different first years."""

import numpy as np

import simest


def test_yearly_noise_is_counted_from_each_scenarios_first_year():
    study = simest.load_study(
        {
            "scenarios": {
                str(year): {"extends": "baseline", "first_year": year} for year in (1979, 1990)
            },
            "estimators": {"constant": {"extends": "constant"}},
        }
    )

    def beta(name, seed):
        return study.scenarios[name].simulate(seed, 0).annual["beta"][:20]

    assert np.ptp(beta("1979", 1)) > 0.05
    np.testing.assert_array_equal(beta("1979", 1), beta("1990", 1))
    assert (beta("1979", 1) != beta("1990", 2)).all()
