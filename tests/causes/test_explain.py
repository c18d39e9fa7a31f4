import json
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import simest
from simest.cli import app
from simest.estimation.causes import CauseTests
from simest.estimation.fitting import fit_counts, single_threaded
from simest.estimation.solving.optimiser import minimise_joint
from simest.explanation.explained import (
    DEFAULT_MODEL,
    Explained,
    _prepare,
    _simulate,
    _spanning,
    _test,
    _verdict,
)
from simest.explanation.report.summary import ExplanationSummary
from simest.explanation.report.words import answer, ties
from simest.explanation.shortfall import missing_pairs, part_of
from simest.explanation.sizes import CauseSizes, _Profile
from simest.explanation.ties import accounts_of_breeding, rivals_among, substitutes
from simest.variables import CAUSES, PUBLISHED_CAUSES
from tests.browser import assert_leads_with_the_answer, opened

ANY_CAUSE, ANY_MECHANISM = map(simest.load_model, ["any-cause", "any-mechanism"])
STEADY_PENALTIES = {"late_penalty": {"spread": 0.07}, "early_penalty": {"spread": 0.07}}


def cause_tests(truth, model=ANY_CAUSE):
    with single_threaded():
        return CauseTests.of(fit_counts(simest.expected_counts(truth), model))


@pytest.fixture(scope="module")
def early():
    """Early abortions alone, with no noise in the counts."""
    return cause_tests(simest.vary("delta", {"beta": 0.132}))


@pytest.mark.parametrize(
    ("cause", "changes"),
    [
        ("delta", {"delta": {"2011-2014": 0.7}}),
        ("beta", {"beta": {"2012-2015": 0.8}}),
        ("gamma", {"gamma": {"2015-2017": 0.7}}),
        ("survival", {"survival": {"2010-2012": 0.7}}),
        ("detection", {"survey": {"visibility": {"2015-2016": 0.2}}}),
    ],
)
def test_expected_counts_need_their_own_cause_and_no_other(cause, changes):
    model = ANY_CAUSE.changed(**STEADY_PENALTIES)
    tests = cause_tests(simest.vary(simest.vary("baseline", {"beta": 0.132}), changes), model)
    statistics = {name: tests.statistic(name) for name in PUBLISHED_CAUSES}
    assert statistics.pop(cause) > 10
    assert max(statistics.values()) < 0.5


def quiet_tests(changes):
    """Of every mechanism, with no yearly variation in the truth."""
    truth = simest.vary(simest.vary("baseline", {"beta": 0.132}), changes)
    return cause_tests(truth, ANY_MECHANISM.changed(**STEADY_PENALTIES))


@pytest.mark.parametrize(
    ("family", "changes"),
    [
        ("breeding", {"maturation": {"2012-2016": 0.1}}),
        ("breeding", {"gamma": {"2015-2017": 0.7}}),
        ("deaths", {"survival": {"2010-2012": 0.7}}),
        ("sightings", {"survey": {"visibility": {"2015-2016": 0.2}}}),
        (None, {"alpha": {"2012-2016": 0.3}}),
    ],
)
def test_expected_counts_need_their_own_family_and_no_other(family, changes):
    tests = quiet_tests(changes)
    statistics = {name: tests.statistic(name) for name in tests.families}
    if family:
        assert statistics.pop("overall") >= statistics.pop(family) > 10
    assert max(statistics.values()) < 0.5


def test_early_abortions_are_not_told_from_their_twin_but_are_from_longer_rests():
    tests = quiet_tests({"delta": {"2014-2017": 0.3}, "scale": 10})
    assert tests.statistic("breeding") > 100
    accounts = list(accounts_of_breeding(tests, tests.causes, threshold=10))
    assert {*accounts[:2]} == {("delta",), ("conception",)}
    assert not {("beta",), ("gamma",), ("maturity",)} & {*accounts}
    assert not any({*one} < {*other} for one in accounts for other in accounts)

    ends = dict.fromkeys(["size_lower", "size_upper", "missing_lower", "missing_upper"], 0)
    rows = _spanning({("delta",): 0}, tests, dict.fromkeys(tests.causes, ends))
    assert rows["delta"]["size_upper"] == pytest.approx(4 * 0.3 / 11, abs=0.02)
    assert rows["delta"]["missing_upper"] > 100
    assert rows["conception"] == ends


@pytest.mark.parametrize("truth", ["delta", "persistent-presence"])
def test_no_catalogue_gives_evidence_of_early_abortions_by_itself(truth):
    """Not at the published δ; nor where long absences leave γ at 0, which rules out one twin."""
    fit = fit_counts(simest.simulate(truth, seed=1).catalogue.counts(), ANY_MECHANISM)
    with single_threaded():
        assert CauseTests.of(fit).statistic("delta") == 0


def test_pregnancy_tests_break_that_tie():
    survey = {"pregnancy_tests": {"sample_size": 50, "years": "2014-2019"}}
    assert quiet_tests({"delta": {"2014-2017": 0.3}, "survey": survey}).statistic("delta") > 8


def test_a_mechanism_is_tied_only_if_it_is_in_a_simplest_account_or_replaces_one():
    accounts = [("delta",), ("conception", "gamma"), ("beta", "maturity")]
    assert substitutes(accounts) == {
        "delta": ("conception", "gamma", "beta", "maturity"),
        **dict.fromkeys(["conception", "gamma", "beta", "maturity"], ("delta",)),
    }
    found = substitutes([("delta", "beta"), ("beta", "conception")])
    assert found == {"delta": ("conception",), "conception": ("delta",), "beta": ()}
    found = substitutes([("beta",), ("conception",), ("delta",), ("gamma", "memory")])
    assert found["delta"] == ("beta", "conception")


def test_bootstrap_catalogues_lack_the_cause(early):
    simulated = [early.bootstrap("delta", np.random.default_rng(seed)) for seed in range(8)]
    assert 0 < np.median(simulated) < 12 < early.statistic("delta")


def test_a_tied_refit_is_the_profile_of_a_parameter(early):
    problem, values, lowest = early.full
    rho = problem.index("rho")
    with single_threaded():
        found = _Profile(early.full, lambda points: points[:, rho], 0.05).range(0, 1, 1.5)
        for end in found.lower, found.upper:
            held = problem.holding(rho, end)
            rise = minimise_joint(held, held.off_bounds(values), 1e-3).point.objective - lowest
            assert np.sqrt(2 * rise) == pytest.approx(1.5, abs=0.1)


def test_sizes_are_those_of_the_truth(early):
    sizes, truth = CauseSizes(early), simest.vary("delta", {"beta": 0.132})
    mean = sum([0.501, 0.867, 0.764, 0.155, 0.721, 0.829]) / 11
    without = simest.expected_counts(simest.vary(truth, {"delta": 0})).pairs.sum()
    missing = without - simest.expected_counts(truth).pairs.sum()
    with single_threaded():
        size, pairs = sizes.size("delta", 1.96), sizes.missing("delta", 1.96)
    assert 0 < size.lower < mean < size.upper < 0.6
    assert 0 < pairs.lower < missing < pairs.upper
    total = sizes.pairs(early.full.values[None], ()) - sizes.pairs(early.full.values[None], CAUSES)
    assert total.sum() == pytest.approx(missing, rel=0.03)
    assert (sizes.usual("delta"), sizes.usual("detection")) == (0, 1)


def test_overlapping_causes_share_the_missing_pairs():
    left = {"deaths": 0.5, "missed": 0.8, "nothing": 1.0}
    parts = missing_pairs(lambda some: 100 * np.prod([left[it] for it in some]), list(left))
    assert parts == pytest.approx({"deaths": 45, "missed": 15, "nothing": 0})


def test_many_causes_share_every_missing_pair_and_a_family_has_the_sum_of_its_parts():
    left = dict(zip(CAUSES, np.linspace(0.7, 1, len(CAUSES)), strict=True))

    def pairs(some):
        return 100 * np.prod([left[it] for it in some])

    parts = missing_pairs(pairs, list(left))
    assert sum(parts.values()) == pytest.approx(100 - pairs(left))
    # Of a product, the Shapley value is a one-dimensional integral.
    shares = np.linspace(0, 1, 2001)[:, None] * (1 - np.array([*left.values()]))
    exact = 100 * (shares[-1] * (1 - shares).prod(axis=1, keepdims=True) / (1 - shares)).mean(0)
    assert list(parts.values()) == pytest.approx(exact, rel=0.03)
    both = part_of(["delta", "memory"], pairs, list(left))
    assert both == pytest.approx(parts["delta"] + parts["memory"])


def test_causes_that_stand_in_for_each_other_are_named_as_rivals():
    """No later survey shows what became of the last year's missing mothers."""
    changes = {"beta": 0.132, "survey": {"visibility": {"2020": 0.1}}}
    model = ANY_CAUSE.changed(survival="constant", gamma="constant", late_penalty={"spread": 0.07})
    tests = cause_tests(simest.vary("baseline", changes), model)
    assert tests.causes == ["delta", "beta", "detection"]
    assert tests.statistic("detection") < 1
    assert "delta" in rivals_among(tests.causes, tests, "detection", 5.0)
    assert rivals_among(["detection"], tests, "detection", 5.0) == ()
    assert rivals_among(["breeding", "sightings"], tests, "sightings", 5.0) == ("breeding",)


@pytest.mark.parametrize(("cause", "worse"), [("beta", 0.2), ("survival", -0.1)])
def test_a_rate_that_improved_is_not_called_a_cause(cause, worse):
    def verdict(test, is_spare, rivals, change, missing):
        return _verdict(test, is_spare, rivals, {"usual": 0, "size": change, "missing": missing})

    assert verdict(cause, False, (), worse, 10) == "needed"
    assert verdict(cause, False, (), -worse, 10) == "changed the other way"
    assert verdict(cause, False, (), worse, -10) == "changed the other way"
    assert verdict("breeding", False, (), worse, -10) == "changed the other way"
    assert verdict(cause, True, (), worse, 10) == "not needed"
    assert verdict(cause, True, ("delta",), worse, 10) == "cannot be told from early abortions"
    many = ("delta", "gamma", "maturity", "memory")
    assert verdict(cause, True, many, worse, 10) == "cannot be told from 4 other mechanisms"


def made_up(causes=CAUSES, accounts=(), **verdicts):
    """Each verdict is "not needed" unless given. A list gives the rivals of a tie."""

    def table(names):
        given = [verdicts.get(name, "not needed") for name in names]
        columns = {
            "verdict": [it if isinstance(it, str) else "cannot be told from" for it in given],
            "rivals": ["" if isinstance(it, str) else " ".join(it) for it in given],
        }
        sizes = {"first_year": 2009, "last_year": 2019, "p_value": 0.5}
        sizes |= {"size": 0.9, "size_lower": 0.8, "size_upper": 1}
        sizes |= {"missing": 40, "missing_lower": 30, "missing_upper": 50}
        return pd.DataFrame(columns | sizes, list(names))

    families = table(["overall", "breeding", "deaths", "sightings"])
    return Explained(
        table(causes),
        pd.DataFrame({"no_cause": [90], "fitted": [50]}),
        dict.fromkeys(causes, np.zeros(199)),
        SimpleNamespace(status="converged"),
        overall=families.iloc[0],
        families=families[1:],
        family_bootstrap=dict.fromkeys(families.index, np.zeros(199)),
        accounts=dict.fromkeys(accounts, 1.0),
    )


FELL, BETTER = {"overall": "needed", "breeding": "needed"}, "changed the other way"


@pytest.mark.parametrize(
    ("found", "phrases"),
    [
        (made_up(), ["no clear evidence of any cause", "does not show that nothing changed"]),
        (
            made_up(gamma="needed"),
            ["no clear evidence", "need for late abortions may be a false alarm"],
        ),
        (made_up(overall="needed"), ["cannot tell what", "it took 40 (30 to 50) pairs"]),
        (
            made_up(deaths="needed", survival="needed"),
            [
                "need for deaths may be a false alarm",
                "survival averaged 0.900 (0.800 to 1.000)",
                "emigration, or",
            ],
        ),
        (
            made_up(overall="needed", breeding=["sightings"], sightings=["breeding"]),
            ["whether it was a fall in breeding or missed sightings", "second flights"],
        ),
        (
            made_up(
                accounts=[("delta",), ("conception",), ("beta", "maturity")],
                delta=["conception"],
                **FELL,
            ),
            [
                "needs a fall in breeding, which deaths and missed sightings cannot stand in for",
                "fits early abortions, or skipped conception, or longer rests with delayed",
                "late abortions, delayed maturity and memory in rests would not do alone",
                "from skipped conception would take pregnancy tests",
            ],
        ),
        (
            made_up(accounts=[("beta", "gamma"), ("gamma", "memory")], gamma="needed", **FELL),
            ["needs late abortions, and cannot tell what else", "longer rests, or memory in rests"],
        ),
        (
            made_up(PUBLISHED_CAUSES, [("delta",)], delta="needed", **FELL),
            [
                "that were tested, it needs early abortions.",
                "skipped conception can give the same catalogue",
                "skipped conception, delayed maturity, memory in rests, emigration",
            ],
        ),
        (
            made_up(accounts=[("gamma", "memory")], gamma=BETTER, memory="needed", **FELL),
            ["it needs memory in rests.", "γ, but on balance for the better"],
        ),
        (
            made_up(overall="needed", sightings="needed", detection="needed"),
            ["losing a whole calving cycle can pass for a missed sighting"],
        ),
        (
            made_up(overall=BETTER, beta=BETTER),
            ["change in the extra-rest rate β, but on balance for the better"],
        ),
    ],
)
def test_the_answer_says_what_was_found_in_five_sentences_and_what_was_not_tried(found, phrases):
    said = answer(found)
    assert len(said) <= 5
    assert said[-1].endswith("were not tried.")
    for phrase in phrases:
        assert phrase in " ".join(said)


def test_each_tie_is_named_once_with_the_data_that_would_break_it():
    found = made_up(delta=["conception"], conception=["delta"], beta=["memory"])
    assert [(it.between, it.data[:9]) for it in ties(found)] == [
        (("delta", "conception"), "pregnancy"),
        (("beta", "memory"), "many more"),
    ]


@pytest.mark.parametrize(
    ("cause", "rival", "data"),
    [
        ("detection", "delta", "second flights"),
        ("detection", "survival", "lone adults"),
        ("survival", "gamma", "known deaths"),
        ("survival", "beta", "lone adults"),
        ("delta", "beta", "pregnancy tests"),
        ("maturity", "beta", "later surveys"),
        ("gamma", "delta", None),
        ("gamma", "beta", None),
        ("conception", "maturity", None),
    ],
)
def test_data_are_advised_only_if_they_were_found_to_help(cause, rival, data):
    gains = pd.read_csv(Path(__file__).parents[2] / "results/rivals/ties.csv", index_col=0).loc[
        cause
    ]
    helpful = gains.index[gains > 2 * gains["flights alone"] + 1]
    (tie,) = ties(made_up(**{cause: [rival]}))
    if data is None:
        assert helpful.empty
        assert "if it can be done at all" in tie.data
    else:
        assert data in helpful
        assert data in tie.data


def test_a_result_saved_without_families_still_has_an_answer_and_json():
    found = replace(made_up(PUBLISHED_CAUSES, delta="needed"), overall=None, families=None)
    assert answer(found)[0].startswith("This catalogue needs early abortions, which longer rests")
    assert ExplanationSummary(found).numbers()["families"] == {}


@pytest.mark.parametrize(
    ("model", "options", "is_widened"),
    [
        (DEFAULT_MODEL, {}, True),
        (DEFAULT_MODEL, {"fixed": {"r_star": 0, "alpha": 0.02}, "change_year": 1985}, True),
        (DEFAULT_MODEL, {"fixed": {"resting": 67}}, False),
        ("any-cause", {}, False),
    ],
)
def test_with_no_model_named_every_mechanism_is_tested_if_it_can_be(model, options, is_widened):
    chosen, data = _prepare(simest.simulate("delta", seed=1).catalogue, model, options)
    assert ("conception" in chosen.cycle.rates) == is_widened
    assert ("only the five" in " ".join(data.notes)) == (model is DEFAULT_MODEL and not is_widened)


@pytest.mark.parametrize(("overlap", "sizes"), [(True, [199, 199, 50]), (False, [199] * 3)])
def test_only_a_test_that_can_no_longer_pass_stops_early(overlap, sizes):
    """Of 199 catalogues, 9 may reach the statistic. The first 50 here count from 0 to 49."""
    draws = {name: iter(np.append(np.arange(50.0), np.zeros(149))) for name in "abc"}
    tests = SimpleNamespace(
        overlap=overlap,
        statistic={"a": 100, "b": 41, "c": 40}.get,
        bootstrap=lambda test, _: next(draws[test]),
    )
    assert [len(it) for it in _simulate(tests, list("abc"), 199, 1, 1).values()] == sizes


def test_a_bootstrap_catalogue_that_fails_counts_against_the_cause():
    assert _test(50.0, np.arange(19.0))["p_value"] == 0.05
    assert _test(50.0, np.append(np.arange(18.0), np.nan))["p_value"] == 0.1


def test_the_command_explains_a_change_in_another_year(tmp_path):
    truth = simest.vary("constant", {"scale": 2, "delta": {"2003-2006": [0.5, 0.85, 0.7, 0.2]}})
    simest.write_catalogue(simest.simulate(truth, seed=1).catalogue, file := tmp_path / "c.csv")
    options = ["--change-year", "2003", "--bootstrap", "19", "--jobs", "1", "--json"]
    options += ["--model", "any-cause"]
    done = CliRunner().invoke(app, ["explain", str(file), *options, "--out", str(tmp_path)])
    assert done.exit_code == 0, done.output
    causes, families = map(json.loads(done.stdout).get, ("causes", "families"))
    assert list(families) == ["breeding", "deaths", "sightings"]
    assert families["breeding"]["verdict"] == "needed"
    assert families["deaths"]["p_value"] == causes["survival"]["p_value"]
    parts = sum(causes[name]["missing"] for name in ("delta", "beta", "gamma"))
    assert families["breeding"]["missing"] == pytest.approx(parts)
    assert list(causes) == ["delta", "beta", "gamma", "survival", "detection"]
    delta = causes["delta"]
    assert (delta["verdict"], delta["p_value"], delta["first_year"]) == ("needed", 0.05, 1998)
    assert delta["size_lower"] < 2.25 / 12 < delta["size_upper"]
    for cause in causes.values():
        assert (cause["verdict"] == "needed") == (cause["statistic"] > cause["threshold"])
        assert cause["verdict"] == "needed" or cause["missing_lower"] <= 0
    table = pd.read_csv(tmp_path / "explanation.csv", index_col="cause")
    assert table.statistic["delta"] == pytest.approx(delta["statistic"], rel=1e-5)
    with opened(tmp_path / "explanation.html") as page:
        assert_leads_with_the_answer(page)
        assert "19 bootstrap catalogues, this catalogue needs a fall" in page.inner_text(".lead")
        assert "needed (provisional)" in page.text_content("main")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "constant"}, "no cause to test"),
        ({"bootstrap": 5}, "bootstrap: expected a whole number from 19"),
        ({"change_year": 1981}, r"these surveys allow 1985-2019"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(simest.InputError, match=message):
        simest.explain(simest.simulate("delta", seed=1).catalogue, **options)


@pytest.mark.parametrize("verb", [simest.explain, simest.fit])
def test_an_operating_models_name_is_not_taken_for_a_missing_file(verb):
    with pytest.raises(simest.InputError, match="simulate a catalogue from it first"):
        verb("delta")
