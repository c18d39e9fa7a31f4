"""Model files, fits, assessments and what the data can determine.

This records the surface of release 0.1.0 (commit 683841f), and is never edited to suit later code.
"""

import json
import math

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from pytest import approx

import simest
from operating_models import median_parameters, replicate_parameters
from simest.report.identifiability.figures import pair_figure, precision_figure, profile_figure

SINGLE = "calf_survival rho maturity_age maturity_spread r_star growth_rate mean_beta"
YEARLY = "alpha beta gamma delta survival p_adult p_calf calving receptive resting parous total"
NAMES = {*SINGLE.split(), *(f"{name}[1990]" for name in YEARLY.split())}
RATES = "alpha beta gamma delta survival p_adult p_calf presence visibility"
FIELDS = ["estimate", "se", "lower", "upper", "at_bound"]
COMPONENTS = [
    "adult_histories",
    "calf_histories",
    "random_effects",
    "early_penalty",
    "late_penalty",
]
PARAMETER_COLUMNS = """estimate se se_without_penalties from_data from_random_effects from_penalties
    verdict confounded_with"""
KRILL = "year,density,ice\n" + "".join(f"{y},{y % 5},{y % 3}\n" for y in range(1979, 2003))


@pytest.fixture(scope="module")
def fitted(whales):
    return simest.fit(whales, "constant")


@pytest.fixture
def fit_with(whales, desk):
    """A fit of the model of a file that extends `constant` with these lines."""
    desk.write("krill.csv", KRILL)

    def fit(*lines):
        path = desk.write("mine.toml", "\n".join(['extends = "constant"', *lines]))
        found = simest.fit(whales, path)
        assert found.status != "failed", found.warnings
        return found

    return fit


@pytest.fixture
def saved(whales, desk):
    """A desk with the catalogue as whales.csv, and with one forbidden record as odd.csv."""
    simest.write_catalogue(whales, desk / "whales.csv")
    odd = np.vstack([whales.histories, np.ones(len(whales.years))])
    simest.write_catalogue(simest.Catalogue(whales.years, odd, whales.surveyed), desk / "odd.csv")
    return desk


@pytest.fixture(scope="module")
def assessed(whales, new_desk):
    desk = new_desk()
    simest.write_catalogue(whales, desk / "whales.csv")
    desk.simest(
        "fit whales.csv --model constant --out out --restarts 1 --bootstrap 2 "
        "--retrospective 2000-2001 --draws 3 --seed 4"
    )
    return desk


def series(fit, name, first=1979, last=2002):
    return np.array([fit[f"{name}[{year}]"].estimate for year in range(first, last + 1)])


def test_a_fit_gives_its_estimates_by_name_as_a_frame_and_as_a_dataset(fitted):
    assert isinstance(fitted, simest.Assessment)
    assert fitted.status == "converged"
    assert fitted.aic > 2 * fitted.objective
    assert set(COMPONENTS) <= set(fitted.components)
    assert all(isinstance(warning, str) for warning in fitted.warnings)
    assert "rho" in str(fitted) or "ρ" in str(fitted)
    assert all(math.isfinite(fitted[name].estimate) for name in NAMES)

    beta = fitted["beta[1990]"]
    assert beta.lower < beta.estimate < beta.upper
    assert beta.estimate == approx(0.119, abs=5 * beta.se)
    assert not beta.at_bound
    frame = fitted.to_frame()
    assert {"quantity", "year", *FIELDS} <= set(frame.columns)
    assert frame.loc["beta[1990]", "estimate"] == beta.estimate
    assert len(frame.query("quantity == 'parous'")) == 24
    assert fitted.dataset["annual_estimate"].sel(series="beta", year=1990) == beta.estimate


def test_a_parameter_can_be_profiled(fitted):
    best = fitted["rho"].estimate
    lower, upper = fitted.profile_interval("rho")
    assert lower < fitted.profile_interval("rho", level=0.5)[0] < best <= upper
    assert list(fitted.profile("rho", [lower, best]).rise) == approx([1.92, 0], abs=0.1)


def test_fit_takes_a_file_or_a_frame_with_options(fitted, whales, saved):
    model = simest.load_model("constant")
    assert simest.fit(whales.to_frame(), model).objective == approx(fitted.objective)
    with pytest.raises(simest.InputError):
        simest.fit(saved / "odd.csv", model)
    kept = simest.fit(saved / "odd.csv", model, drop_forbidden=True)
    assert kept.objective == approx(fitted.objective)
    held = simest.fit(whales, model, fixed={"rho": 0.9})["rho"]
    assert (held.estimate, held.se, held.lower, held.upper) == approx((0.9, 0, 0.9, 0.9))
    assert simest.fit(whales, model.changed(gamma=0.05))["gamma[1990]"].estimate == approx(0.05)


@pytest.mark.parametrize(
    ("flag", "keyword"),
    [
        ("--fieldwork absent.csv", {"fieldwork": "absent.csv"}),
        ("--first-year 1900", {"first_year": 1900}),
        ("--years 1900", {"years": [1900]}),
        ("--no-survey 1990", {"no_survey": [1990]}),
        ("--none-seen absent", {"none_seen": "absent"}),
        ("--codes 1=absent", {"codes": {"1": "absent"}}),
        ("--columns id=absent", {"columns": {"id": "absent"}}),
        ("--repeated-ids absent", {"repeated_ids": "absent"}),
        ("--season-start 13", {"season_start": 13}),
        ("--date-order absent", {"date_order": "absent"}),
        ("--group-columns 0", {"group_columns": 0}),
        ("--group 0", {"group": 0}),
        ("--sheet absent", {"sheet": "absent"}),
        ("--encoding absent", {"encoding": "absent"}),
    ],
)
def test_a_reading_option_reaches_the_reader_which_refuses_a_wrong_value(flag, keyword, saved):
    for command in "fit", "identify":
        saved.simest(f"{command} whales.csv --model constant {flag}", status=2)
    with pytest.raises(simest.InputError):
        simest.fit(saved / "whales.csv", "constant", **keyword)


def test_fit_and_identify_read_a_catalogue_that_needs_options(fitted, whales, desk):
    rows = ["".join(map(str, row)) for row in whales.histories]
    path = desk.write("whales.csv", "\n".join(["ch", *rows]))
    options = "whales.csv --model constant --first-year 1979 --codes 2=C"
    assert json.loads(desk.simest(f"fit {options} --json"))["objective"] == approx(fitted.objective)
    assert desk.simest(f"identify {options}")
    again = simest.fit(path, "constant", first_year=1979, codes={"2": "C"})
    assert again.objective == approx(fitted.objective)


@pytest.mark.parametrize("rate", RATES.split())
def test_any_rate_can_be_fixed_or_estimated(rate, fit_with):
    value = 0.9 if rate in ("survival", "p_adult", "presence", "visibility") else 0.1
    found = fit_with(f"{rate} = {{ fixed = {value}, shared = 1995 }}")
    assert found[f"{rate}[1990]"].estimate == approx(value)
    assert found[f"{rate}[1990]"].se == 0
    assert found[f"{rate}[1995]"].se != 0


@pytest.mark.parametrize(
    ("form", "pattern"),
    [
        ("0.1", "aaaaaa"),
        ('"constant"', "aaaaaa"),
        ("{ steps = [1995, 1998] }", "abbbcc"),
        ('"free"', "abcdef"),
        ('{ free = "1995-1996" }', "abcaaa"),
        ('{ shared = ["1995-1996", 1998] }', "abbaba"),
        ('{ fixed = 0.1, free = "1998 to last-1" }', "aaaabc"),
    ],
)
def test_the_form_of_a_rate_says_which_years_share_a_value(form, pattern, fit_with):
    values = series(fit_with(f"beta = {form}"), "beta", 1994, 1999).tolist()
    assert [values.index(value) for value in values] == [pattern.index(one) for one in pattern]


@pytest.mark.parametrize(
    ("form", "names", "held"),
    [
        ('"random"', ["sigma_beta"], 2),
        ('"ar1"', ["sigma_beta", "autocorrelation_beta"], 2),
        ('{ random = "independent", steps = [1990], hold_last = 4 }', ["sigma_beta"], 4),
        ('{ random = "ar1", hold_last = 3 }', ["sigma_beta", "autocorrelation_beta"], 3),
        ('{ covariate = "krill.csv", column = "ice" }', ["slope_beta"], 1),
    ],
)
def test_a_rate_can_be_random_or_follow_a_covariate(form, names, held, fit_with):
    values = {"sigma_beta": 0.3, "autocorrelation_beta": 0, "slope_beta": 0.2}
    found = fit_with(f"beta = {form}", *[f"fixed.{name} = {values[name]}" for name in names])
    assert [found[name].estimate for name in names] == approx([values[name] for name in names])
    beta = series(found, "beta")
    assert beta[-held:] == approx(beta[-1])
    assert beta[15] != approx(beta[16])


def test_parameters_can_be_fixed_by_their_names_in_the_output(fit_with):
    single = {"calf_survival": 0.9, "rho": 0.7, "maturity_age": 7, "maturity_spread": 1.5}
    single["r_star"] = 0.03
    first = {"calving": 40, "receptive": 50, "resting": 70}
    found = fit_with(
        'description = "Nearly everything held"',
        "[fixed]",
        *[f"{name} = {value}" for name, value in (single | first).items()],
        "alpha = 0.02",
        '"beta[1995]" = 0.2',
        '"p_adult[2000-2001]" = 0.7',
    )
    expected = single | {f"{name}[1979]": value for name, value in first.items()}
    expected |= {"alpha[1990]": 0.02, "beta[1995]": 0.2, "p_adult[2001]": 0.7}
    assert {name: found[name].estimate for name in expected} == approx(expected)


def test_parameters_can_be_penalised(fit_with):
    found = fit_with(
        "[penalties]", "rho = { mean = 0.5, sd = 0.001 }", "beta = { mean = 0.2, sd = 0.0001 }"
    )
    assert [found["rho"].estimate, found["beta[1990]"].estimate] == approx([0.5, 0.2], abs=0.01)


@pytest.mark.parametrize("penalty", ["early_penalty", "late_penalty"])
@pytest.mark.parametrize(
    "change",
    [{"years": "2001"}, {"reference": "1990-1998"}, {"weight": 0}, {"spread": 0.5}, {"floor": 0.5}],
    ids=str,
)
def test_each_key_of_a_sighting_penalty_changes_the_fit(penalty, change, whales):
    usual = {"years": "2000 to last", "reference": "first+3 to 1999"}
    model = simest.load_model("constant").changed(**{penalty: usual})
    before, after = (simest.fit(whales, one) for one in (model, model.changed(**{penalty: change})))
    assert abs(before.objective - after.objective) > 1e-4


@pytest.mark.parametrize(
    ("key", "usual", "other"),
    [
        ("recruit_split", '"consistent"', '"as_printed"'),
        ("female_fraction", 0.5, 0.54),
        ("maturity_ages", [4, 14], [3, 9]),
    ],
)
def test_the_other_keys_of_a_model_have_their_defaults(key, usual, other, fit_with, fitted):
    before = fitted["calf_survival"].estimate
    assert fit_with(f"{key} = {usual}")["calf_survival"].estimate == approx(before)
    assert fit_with(f"{key} = {other}")["calf_survival"].estimate != approx(before)


def test_a_model_need_extend_nothing(whales, desk):
    found = simest.fit(whales, desk.write("bare.toml", 'description = "The defaults"'))
    assert not series(found, "delta").any()
    assert len(set(series(found, "beta"))) == 1
    assert len(set(series(found, "p_adult"))) > 10


def test_strandings_bring_a_reporting_rate(short_truth, desk):
    truth = simest.vary(short_truth, {"survey": {"strandings": {"reporting_rate": 0.5}}})
    catalogue = simest.simulate(truth, seed=1).catalogue
    simest.write_catalogue(catalogue, desk / "whales.csv")
    simest.write_fieldwork(catalogue, desk / "fieldwork.csv")
    assert simest.fit(catalogue, "constant")["reporting_rate"].estimate > 0
    printed = desk.simest(
        "fit whales.csv --fieldwork fieldwork.csv --model constant --fix reporting_rate=0.4 --json"
    )
    assert json.loads(printed)["estimates"]["reporting_rate"]["estimate"] == approx(0.4)


def test_fit_prints_tables_or_json(saved):
    assert saved.simest("fit whales.csv --model constant")
    line = "fit odd.csv --model constant --fix rho=0.9 --fix 'beta[1995]=0.2' --json"
    saved.simest(line, status=2)
    answer = json.loads(saved.simest(f"{line} --drop-forbidden"))
    assert {"status", "objective", "components", "seconds", "estimates"} <= set(answer)
    assert answer["status"] == "converged"
    assert set(COMPONENTS) <= set(answer["components"])
    assert all(set(FIELDS) <= set(answer["estimates"][name]) for name in NAMES)
    assert [answer["estimates"]["rho"][field] for field in FIELDS] == approx([0.9, 0, 0.9, 0.9, 0])
    assert answer["estimates"]["beta[1995]"]["estimate"] == approx(0.2)


def test_several_models_are_printed_under_their_names(saved):
    saved.write("mine.toml", 'extends = "constant"\nfixed.rho = 0.6')
    answer = json.loads(saved.simest("fit whales.csv --model rho-fixed --model mine.toml --json"))
    assert answer["rho-fixed"]["estimates"]["rho"]["estimate"] == approx(0.9)
    assert answer["mine"]["estimates"]["rho"]["estimate"] == approx(0.6)


def test_the_default_model_is_delta(desk):
    desk.simest("simulate delta --seed 1 --out whales.csv")
    assert json.loads(desk.simest("fit whales.csv --json"))["estimates"]["delta[2015]"]["lower"] > 0


def test_a_fit_that_fails_has_status_1_and_raises_nothing(whales, saved):
    # No calf is recognised as an adult, yet some were.
    saved.simest("fit whales.csv --model constant --fix rho=0", status=1)
    failed = simest.fit(whales, "constant", fixed={"rho": 0})
    assert failed.status == "failed"
    assert failed.warnings


def test_fit_writes_the_page_and_the_tables(assessed):
    assert assessed.has_page("out/assessment.html")
    estimates = assessed.table("out/estimates.csv", ["model", "name", "quantity", "year", *FIELDS])
    assert set(estimates["name"]) >= NAMES
    columns = "model status message objective n_parameters aic max_gradient positive_definite"
    models = assessed.table("out/models.csv", columns.split() + COMPONENTS)
    assert models[["model", "status"]].to_numpy().tolist() == [["constant", "converged"]]


def test_a_saved_fit_is_netcdf_with_its_counts_model_and_diagnostics(assessed):
    counts = """surveyed new_cows new_calves cow_next calf_next known_age_next effort second_flight
        seen_once seen_twice tested positive sensitivity specificity strandings"""
    checks = """restart_status restart_rise goodness_observed goodness_simulated goodness_status
        retrospective_status retrospective_message retrospective_estimate retrospective_difference
        bound_estimate bound_lower bound_upper"""
    attributes = """format_version simest_version status message objective n_parameters aic
        max_gradient positive_definite iterations seconds model"""
    with xr.open_dataset(assessed / "out/constant.nc") as stored:
        assert all(stored[field].dims == ("parameter",) for field in FIELDS)
        assert all(stored[f"annual_{field}"].dims == ("series", "year") for field in FIELDS)
        assert {"component", *counts.split(), *checks.split()} <= set(stored.variables)
        assert set(attributes.split()) <= set(stored.attrs)
    checked = simest.open_fit(assessed / "out/constant.nc").diagnostics
    assert len(checked.restarts) == 1
    assert sorted(checked.retrospective.index) == [2000, 2001]


def test_fit_writes_an_operating_model_with_draws(assessed):
    assert (assessed / "out/constant.operating-model.draws.csv").exists()
    truth = simest.load_operating_model(assessed / "out/constant.operating-model.toml")
    drawn = {replicate_parameters(truth, seed=1, replicate=index)["rho"] for index in range(40)}
    assert len(drawn) == 3


def test_a_fit_is_diagnosed_saved_and_opened_again(fitted, desk):
    checked = fitted.diagnose(restarts=2, bootstrap=2, retrospective=1, seed=3)
    checked.save(desk / "fit.nc")
    again = simest.open_fit(desk / "fit.nc")
    assert again["rho"].estimate == checked["rho"].estimate
    for found in checked.diagnostics, again.diagnostics:
        assert {"estimate", "lower", "upper"} <= set(found.bounds.columns)
        assert found.restarts[["status", "rise"]].shape == (2, 2)
        assert {"observed", "simulated", "p_value"} <= set(found.goodness.columns)
        assert found.goodness["p_value"].between(0, 1).all()
        assert list(found.retrospective["status"].index) == [2001]
        assert abs(found.mohn_rho["parous"]) < 1
    ends = again.diagnose(restarts=0, bootstrap=0, retrospective=[1999]).diagnostics.retrospective
    assert list(ends.index) == [1999]


def test_a_fit_becomes_an_operating_model(fitted, desk):
    truth = fitted.operating_model()
    assert median_parameters(truth)["rho"] == approx(fitted["rho"].estimate, rel=1e-3)
    fitted.save_operating_model(desk / "fitted.toml", draws=2, seed=5)
    stored = replicate_parameters(simest.load_operating_model(desk / "fitted.toml"), seed=1)
    direct = replicate_parameters(fitted.operating_model(draws=2, seed=5), seed=1)
    assert stored["rho"] == approx(direct["rho"], rel=1e-3)
    assert simest.simulate(desk / "fitted.toml", seed=1).catalogue.years[-1] == 2002


def test_python_writes_an_assessment_under_the_name_of_the_fit(whales, desk):
    named = simest.fit(whales, "constant", name="mine")
    simest.write_assessment([named], desk / "out", draws=2, seed=3)
    assert desk.has_page("out/assessment.html")
    assert list(desk.table("out/models.csv")["model"]) == ["mine"]
    for name in "mine.nc", "mine.operating-model.toml", "mine.operating-model.draws.csv":
        assert (desk / "out" / name).exists()


def test_identify_writes_its_page_and_tables(saved):
    saved.simest("identify odd.csv --model constant", status=2)
    saved.simest(
        "identify odd.csv --drop-forbidden --model constant --profile rho --profile alpha "
        "--pair alpha,beta --out out"
    )
    assert saved.has_page("out/identifiability.html")
    assert "rho" in set(saved.table("out/parameters.csv", PARAMETER_COLUMNS)["parameter"])
    saved.table("out/directions.csv", "direction parameter move se_without_penalties se")
    profiles = saved.table("out/profiles.csv", "parameter version value rise lower upper")
    assert set(profiles["parameter"]) == {"rho", "alpha"}
    pairs = saved.table("out/pairs.csv", "first second version first_value second_value rise")
    assert (pairs["first"][0], pairs["second"][0]) == ("alpha", "beta")


def test_identify_takes_an_operating_model(desk):
    assert desk.simest("identify constant --model constant")


def test_identify_gives_verdicts_directions_profiles_and_figures(short_truth, desk):
    no_calves = simest.vary(short_truth, {"grey_blazed": 0})
    found = simest.identify(no_calves, "constant", profiles=["survival"], pairs=[("alpha", "beta")])
    assert set(PARAMETER_COLUMNS.split()) <= set(found.parameters.columns)
    assert found.parameters.loc["rho", "verdict"] == "not estimable"
    assert found.parameters.loc["beta", "verdict"] == "estimable"
    assert any("rho" in str(direction) for direction in found.directions)
    lower, upper = found.profiles[0].intervals["with penalties"]
    assert lower < found.fit["survival[1990]"].estimate < upper
    for figure in precision_figure(found), profile_figure(found), pair_figure(found.pairs[0]):
        assert isinstance(figure, Figure)
        assert figure.axes


def test_python_writes_what_identify_found(whales, desk):
    found = simest.identify(whales, "constant", profiles=(), pairs=())
    assert found.profiles == found.pairs == []
    simest.write_identifiability(found, desk / "out", subject="Some whales")
    assert "Some whales" in (desk / "out/identifiability.html").read_text(encoding="utf-8")
    desk.table("out/parameters.csv", PARAMETER_COLUMNS)
