"""Every rate that a scenario changes or an estimator frees has rows in measures.csv."""

import numpy as np
import pandas as pd
import pytest

from simest.performance.review import Review
from simest.variables import RATES

YEARS = np.arange(2005, 2021)


@pytest.fixture
def wandering(blank):
    """Results in which every rate differs by year and replicate, both truly and as estimated."""

    def make(scenario, estimator):
        entries = (
            {"a": {"extends": "baseline"} | scenario},
            {"b": {"extends": "constant"} | estimator},
        )
        results = blank(*entries, 4, series=RATES, years=YEARS)
        random = np.random.default_rng(0)
        results.annual_truth[:] = random.uniform(0.4, 0.6, results.annual_truth.shape)
        results.annual_estimate[:] = random.uniform(0.4, 0.6, results.annual_estimate.shape)
        return results

    return make


def test_each_year_of_each_rate_is_in_one_row_and_the_headline_is_unchanged(wandering):
    review = Review(wandering({}, {}))
    for rate in RATES:
        rows = review.measures[review.measures.quantity == rate]
        years = [y for row in rows.itertuples() for y in range(row.year, row.last_year + 1)]
        assert sorted(years) == list(YEARS[:-1] if rate in RATES[:5] else YEARS), rate
    kept = review.measures.head(len(review.headline))
    pd.testing.assert_frame_equal(
        kept, review.headline.reset_index(drop=True), check_index_type=False
    )


@pytest.mark.parametrize(
    ("scenario", "estimator", "rate"),
    [
        ({"beta": {"2010-2013": 0.5}}, {}, "beta"),
        ({}, {"beta": {"free": "2010-2013"}}, "beta"),
        ({}, {"beta": {"steps": [2010, 2014]}}, "beta"),
        ({"survey": {"presence": {"2010-2013": 0.5}}}, {}, "presence"),
        ({"survey": {"visibility": {"2010-2013": 0.5}}}, {}, "p_adult"),
        ({}, {"visibility": {"fixed": 1, "shared": "2010-2013"}}, "visibility"),
    ],
)
def test_the_periods_are_those_of_the_study_file(wandering, scenario, estimator, rate):
    rows = Review(wandering(scenario, estimator)).measures
    assert rows.year[rows.quantity == rate].tolist() == [2005, 2010, 2014]


def test_a_period_pools_its_years_and_counts_each_replicate_once(wandering):
    results = wandering({"beta": {"2010-2011": 0.5}}, {})
    at = {"series": "beta", "year": [2010, 2011]}
    errors = np.array([[0.1, 0.3], [0.1, -0.1], [0.2, 0.2], [0, 0]])
    results.annual_truth.loc[at], results.annual_estimate.loc[at] = 0.5, 0.5 + errors
    results.annual_lower[:] = results.annual_estimate - 0.15
    results.annual_upper[:] = results.annual_estimate + 0.15
    row = Review(results).measures.set_index("label").loc["beta[2010-2011]"]
    assert (row.mean_truth, row.bias, row.bias_n) == pytest.approx((0.5, 0.1, 4))
    assert row.bias_mcse == pytest.approx(np.std([0.2, 0, 0.2, 0], ddof=1) / 2)
    assert (row.rmse, row.coverage) == pytest.approx((0.025**0.5, 5 / 8))


def test_a_rate_that_is_rightly_fixed_has_rows_only_where_it_is_wrong(wandering):
    results = wandering({}, {})
    for name, value in {"truth": 1, "estimate": 1, "se": 0}.items():
        results[f"annual_{name}"].loc[{"series": ["presence", "visibility"]}] = value
    results.annual_truth.loc[{"series": "presence", "year": slice(2015, None)}] = 0.6
    rows = Review(results).measures.query("quantity in ('presence', 'visibility')")
    assert rows.label.tolist() == ["presence[2015-2020]"]
    assert rows.bias.item() == pytest.approx(0.4)
