import numpy as np
import pytest

from operating_models import vary
from simest import load_model, load_operating_model, load_study, simulate
from simest.assessment.diagnostics import by_interval, prediction_of
from simest.assessment.verbs import fit
from simest.estimation.derived import quantities
from simest.estimation.sampling import draw_values
from simest.variables import YEARLY

RICH_SURVEY = {
    "skip": [1990, 2010],
    "effort": {"2000-2004": 0.5},
    "second_flight": "2003-2009",
    "presence": {"2006-2008": 0.6},
    "pregnancy_tests": {"sample_size": 30, "years": "2001-2005", "sensitivity": 0.9},
    "strandings": {"reporting_rate": 0.3, "years": "1995 to last"},
}


@pytest.fixture(scope="module")
def rich_fit():
    catalogue = simulate(vary("constant", {"survey": RICH_SURVEY}), seed=1).catalogue
    model = load_model("constant").changed(
        gamma="ar1", presence={"fixed": 1, "shared": "2006-2008"}, female_fraction=0.54
    )
    return fit(catalogue, model)


def totals(counts):
    work = counts.fieldwork
    yearly = [counts.pairs, counts.new_cows, counts.new_calves, work.seen_twice, work.positive]
    gaps = [by_interval(table).sum(axis=0)[:12] for table in (counts.cow_next, counts.calf_next)]
    return np.concatenate([*yearly, np.nan_to_num(work.strandings), *gaps])


@pytest.mark.parametrize("which", ["delta_fit", "rich_fit"])
def test_simulating_from_a_fit_gives_its_expected_counts(request, which, tmp_path):
    fitted, n = request.getfixturevalue(which), 200
    model = load_operating_model(fitted.save_operating_model(tmp_path / "fitted.toml"))
    made = np.array(
        [totals(simulate(model, seed=1, replicate=r).catalogue.counts()) for r in range(n)]
    )
    expected = totals(prediction_of(fitted.solved).expected_counts())
    error = np.maximum(made.std(axis=0), np.sqrt(expected)) / np.sqrt(n)
    assert (np.abs(made.mean(axis=0) - expected) <= 4.5 * error + 1e-6).all()


def test_draws_have_the_fits_spread(delta_fit):
    drawn = draw_values(delta_fit.solved, 400, np.random.default_rng(1))
    problem = delta_fit.solution.problem
    assert ((problem.low <= drawn) & (drawn <= problem.high))[:, problem.free].all()
    names = [*problem.model.parameter_names()]
    names += [f"{name}[{year}]" for name in YEARLY for year in problem.counts.years]
    columns = dict(zip(names, quantities(problem, drawn).T, strict=True))
    for name in "survival[2000]", "delta[2015]", "beta[2012]", "parous[2020]", "total[2000]":
        estimate, se, *_ = delta_fit[name]
        assert np.median(columns[name]) == pytest.approx(estimate, abs=0.3 * se)
        assert columns[name].std() == pytest.approx(se, rel=0.2)


def test_a_study_extends_the_file_into_the_future(delta_fit, tmp_path):
    path = delta_fit.save_operating_model(tmp_path / "fitted.toml", draws=20)
    assert load_operating_model(path).draws == delta_fit.operating_model(draws=20).draws
    study = '[scenarios.on]\nextends = "fitted.toml"\nlast_year = 2030\n'
    study += '[estimators.d]\nextends = "delta"'
    (tmp_path / "study.toml").write_text(f"replicates = 2\nseed = 1\n{study}")
    load_study(tmp_path / "study.toml")
    one, other = (simulate(vary(path, {"last_year": 2030}), seed=1, replicate=r) for r in (0, 1))
    assert one.truth.single["rho"] != other.truth.single["rho"]
    assert len(set(one.truth.annual["beta"][-8:])) == 8
    assert not one.truth.annual["delta"][-8:].any()


def test_estimates_on_bounds_give_valid_draws_and_a_caveat(orcas, tmp_path):
    path = fit(orcas, "beta").save_operating_model(tmp_path / "orcas.toml", draws=50)
    assert 0.85 < min(load_operating_model(path).draws["rho"]) < 1
    assert "higher for a calf" in " ".join(path.read_text().replace("#", "").split())


def test_the_printed_split_is_flagged(cases, tmp_path):
    fitted = fit(cases / "constant.csv", load_model("constant").changed(recruit_split="as_printed"))
    assert (
        "as the papers print it"
        in fitted.save_operating_model(tmp_path / "printed.toml").read_text()
    )
