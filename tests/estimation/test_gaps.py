"""What a fit says of δ in years around which nobody flew."""

import numpy as np
import pytest

from operating_models import vary
from simest import load_model, simulate
from simest.estimation.fitting import fit_counts

TRUE_DELTA = 0.15
MODEL = load_model("constant").changed(
    delta={"fixed": 0, "free": "2011 to last-1"},
    late_penalty={"years": "2011 to last", "reference": "first+3 to 2010"},
)


def fitted(flown, last_year=2018, replicate=0):
    changes = {"delta": {"2011 to last": TRUE_DELTA}, "survey": {"flown": flown}}
    truth = vary("constant", changes | {"last_year": last_year})
    return fit_counts(simulate(truth, seed=1, replicate=replicate).catalogue.counts(), MODEL)


def deltas(flown):
    fits = [fitted(flown, replicate=replicate) for replicate in range(30)]
    return [fit[f"delta[{year}]"] for fit in fits for year in range(2011, 2018)]


def test_years_after_the_last_survey_leave_aic_alone():
    short, long = (fitted("first to 2013", last_year) for last_year in (2013, 2018))
    assert long.n_parameters == short.n_parameters
    assert long.aic == pytest.approx(short.aic, abs=1e-3)


def test_bounds_do_not_make_delta_look_known_across_a_long_gap():
    found = deltas(["first to 2010", 2018])
    assert np.mean([not delta.is_estimable for delta in found]) > 0.4


def test_intervals_hold_the_truth_across_a_gap():
    found = [delta for delta in deltas(["first to 2010", 2017, 2018]) if delta.is_estimable]
    assert np.mean([delta.lower <= TRUE_DELTA <= delta.upper for delta in found]) > 0.9
