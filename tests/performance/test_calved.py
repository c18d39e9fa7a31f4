"""A study leads with the females that have calved, unless some of it has only parous females."""

from pathlib import Path

import numpy as np
import pytest

import simest
from simest.design.report.comparison import DesignReview
from simest.display.summaries import summary_of
from simest.performance.review import Review
from simest.performance.selection import quantities_in

STORED = Path(__file__).parents[1] / "study" / "stored" / "format-1"


@pytest.fixture(scope="module")
def results():
    study = {
        "planning": {"first_year": 1996, "last_year": 1999},
        "scenarios": {"constant": {"extends": "constant", "last_year": 1995}},
        "estimators": {"constant": {"extends": "constant"}},
        "designs": {"yearly": {}},
    }
    return simest.run_study(study, replicates=2, jobs=1, progress=False).load()


def leading(results):
    rows = Review(results).headline
    (key,) = set(rows.quantity[rows.key]) & {"calved", "parous"}
    assert quantities_in("What of abundance?", rows.quantity.unique()) == [key]
    return key


def test_a_study_leads_with_calved(results):
    assert leading(results) == "calved"
    assert list(summary_of(results).figures())[:2] == ["designs", "calved"]
    assert ("error in", "calved abundance") in DesignReview(results).headline()
    last = results.sel(series="calved", year=1999).squeeze()
    error = np.sqrt(((last.annual_estimate / last.annual_truth - 1) ** 2).mean())
    assert simest.compare_designs(results).calved_rmse.item() == pytest.approx(float(error))


@pytest.mark.parametrize("missing", ["annual_estimate", "annual_truth", "series"])
def test_older_fits_or_truths_make_it_lead_with_parous(results, missing):
    older = results.drop_sel(series="calved") if missing == "series" else results.copy(deep=True)
    if missing != "series":
        older[missing].loc[{"series": "calved", "replicate": 0}] = np.nan
    assert leading(older) == "parous"
    assert ("error in", "parous abundance") in DesignReview(older).headline()
    assert simest.plot(older).axes


@pytest.mark.parametrize("state", ["finished", "unfinished"])
def test_a_stored_study_without_calved_is_reported_and_drawn(state):
    with simest.open_results(STORED / state) as stored:
        assert leading(stored) == "parous"
        assert simest.findings(stored)
        assert "parous females" in simest.plot(stored).get_supylabel()
