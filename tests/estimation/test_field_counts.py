import numpy as np
import pytest
from scipy.stats import nbinom

import simest
from simest.estimation.prediction import predict
from simest.estimation.problem import Problem


@pytest.fixture(scope="module")
def made():
    """A low count in 2021, which has yet to be matched."""
    changes = {"last_year": 2021, "delta": {"2020": 0.8}, "survey": {"count_only": [2021]}}
    return simest.simulate(simest.vary("delta", changes), seed=1)


def read(made, tmp_path, text):
    simest.write_catalogue(made.catalogue.until(2020), tmp_path / "whales.csv")
    (tmp_path / "work.csv").write_text(text)
    return simest.read_catalogue(tmp_path / "whales.csv", fieldwork=tmp_path / "work.csv")


def test_the_simulator_counts_the_pairs_that_it_would_have_matched(made):
    matched = simest.vary("delta", {"last_year": 2021, "delta": {"2020": 0.8}})
    pairs = simest.simulate(matched, seed=1).catalogue.counts().pairs
    np.testing.assert_array_equal(made.catalogue.counts().pairs, [*pairs[:-1], 0])
    np.testing.assert_array_equal(made.catalogue.fieldwork.field_count[-2:], [np.nan, pairs[-1]])


def test_a_count_beyond_the_histories_informs_the_year_before(made, tmp_path):
    count = made.catalogue.fieldwork.field_count[-1]
    catalogue = read(made, tmp_path, f"year,field_count\n2021,{count:.0f}\n")
    assert (catalogue.years[-1], catalogue.surveyed[-1]) == (2021, False)
    fitted = simest.fit(catalogue, "delta")
    said = " ".join(fitted.warnings)
    assert "taken to have no duplicates" in said
    assert "far from" not in said
    known = simest.load_model("delta").changed(field_count={"ratio": 1.2})
    assert "duplicates" not in " ".join(simest.fit(catalogue, known).warnings)
    assert fitted["delta[2020]"].lower < 0.8 < fitted["delta[2020]"].upper
    assert fitted["delta[2020]"].se < 0.05
    reopened = simest.open_fit(fitted.save(tmp_path / "fit.nc"))
    assert reopened.solved.objective == pytest.approx(fitted.objective)
    assert simest.project(reopened, 2025, draws=40).years[0] == 2021
    assert fitted.operating_model().resolved.count_only[-2:].tolist() == [False, True]


def test_a_count_that_the_fit_cannot_give_is_warned_of(made, tmp_path):
    fitted = simest.fit(read(made, tmp_path, "year,field_count\n2018,900\n2021,23000\n"), "delta")
    said = " ".join(fitted.warnings)
    assert "The field count of 23,000 in 2021 is far from" in said
    assert "times the pairs, as in 2018" in said


def test_a_year_with_both_measures_the_duplicates(made, tmp_path):
    twice = 2 * made.catalogue.counts().pairs[2018 - 1979]
    plain, doubled = (
        simest.fit(read(made, tmp_path, f"year,field_count\n{rows}"), "delta")["calving[2021]"]
        for rows in ("2021,200\n", f"2018,{twice:.0f}\n2021,400\n")
    )
    assert doubled.estimate == pytest.approx(plain.estimate, rel=0.01)


def test_the_term_is_a_negative_binomial_with_the_right_gradient(made, tmp_path):
    counts = read(made, tmp_path, "year,field_count,effort\n2021,200,0.5\n2023,0,\n").counts()
    keys = {"field_count": {"ratio": 1.2, "cv": 0.3}, "presence": "constant"}
    problem = Problem.of(simest.load_model("missed").changed(**keys), counts)
    found, expected = [], []
    for scale in (1, 0.98):
        values = problem.start.copy()
        values[problem.free] *= scale
        means = predict(problem, values).expected_counts().fieldwork.field_count[[-3, -1]]
        expected.append(-nbinom.logpmf([200, 0], 0.3**-2, 1 / (1 + means * 0.3**2)).sum())
        found.append(problem.components(values)["field_counts"])
    assert np.diff(found) == pytest.approx(np.diff(expected))
    steps = 1e-6 * np.eye(len(values))[problem.free]
    slopes = [
        problem.evaluate((values + s)[None])[0] - problem.evaluate((values - s)[None])[0]
        for s in steps
    ]
    gradient = problem.gradients(values[None])[0, problem.free]
    assert gradient == pytest.approx(np.array(slopes) / 2e-6, rel=1e-5, abs=1e-4)


def test_counts_are_written_only_where_there_are_some(made, tmp_path):
    for catalogue, has_counts in ((made.catalogue, True), (made.catalogue.until(2020), False)):
        simest.write_fieldwork(catalogue, tmp_path / "work.csv")
        assert ("field_count" in (tmp_path / "work.csv").read_text()) == has_counts


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2021,20.5,", "field_count must be a whole number"),
        ("2021,-1,", "field_count cannot be negative"),
        ("2021,20,0", "effort is 0, but there is a field count"),
        ("2018,90,", "field_count is 90, under half of the catalogue's"),
        ("2201,20,", "2201 is outside the catalogue's years"),
    ],
)
def test_an_impossible_count_is_refused(made, tmp_path, row, message):
    with pytest.raises(simest.InputError, match=message):
        read(made, tmp_path, f"year,field_count,effort\n{row}\n")


@pytest.mark.parametrize(("link", "half"), [("odds", 0.35 / 0.65), ("coverage", 0.35)])
def test_the_simulator_and_the_estimator_follow_the_link_from_hours(link, half):
    survey = {"p_adult": 0.7, "effort": {"2000-2004": 0.5, "2005": 2}, "effort_link": link}
    truth = simest.vary("constant", {"survey": survey, "scale": 10})
    made = simest.simulate(truth, seed=1)
    seen = (made.catalogue.counts().pairs / made.truth.annual["calving"])[[21, 26]]
    assert seen == pytest.approx([half, 1.4 / 1.7], abs=0.04)
    fitted = simest.fit(made.catalogue, simest.Model(p_adult="constant", effort_link=link))
    estimates = [fitted[f"p_adult[{year}]"].estimate for year in (1999, 2000, 2005)]
    assert estimates == pytest.approx([0.7, half, 1.4 / 1.7], abs=0.015)
    assert simest.expected_counts(truth).pairs[21] == pytest.approx(
        made.catalogue.counts().pairs[21], rel=0.1
    )
