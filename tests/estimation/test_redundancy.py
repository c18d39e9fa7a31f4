"""The exact rank against known results, and against the kernel, which shares no code with it."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import simest
from simest.catalogue.catalogue import Catalogue
from simest.catalogue.fieldwork import Fieldwork
from simest.estimation.derived import quantities, quantity_names
from simest.estimation.prediction import predict
from simest.estimation.problem import Problem
from simest.estimation.redundancy.circuit import Jacobian
from simest.estimation.redundancy.structure import Structure
from simest.estimation.uncertainty.information import moving_indices
from tests.uncompiled import uncompiled

YEARS = range(2001, 2008)
ALIVE = {"moves": {"alive": {"alive": 1}}, "sightings": {"1": {"alive": "p_adult"}}}
TWO_SITES = {
    "moves": {"a": {"a": "1 - go", "b": "go"}, "b": {"a": "back", "b": "1 - back"}},
    "survival": {"a": "s_a", "b": "s_b"},
    "sightings": {"1": {"a": "p_a"}, "2": {"b": "p_b"}},
}


def away(stays):
    moves = {"here": {"here": "1 - leave", "away": "leave"}}
    moves["away"] = {"here": f"1 - {stays}", "away": stays}
    return {"moves": moves, "sightings": {"1": {"here": "p_adult"}}}


def problem_of(keys, years=YEARS, skip=(), **fieldwork):
    """Only the surveys matter, so the catalogue has one animal from each."""
    surveyed, n_years = ~np.isin(years, skip), len(years)
    model = simest.Model.model_validate(keys)
    cells = np.eye(n_years, dtype=np.int8)[surveyed]
    cells = np.vstack([cells, 2 * cells][: 1 + bool(model.cycle.births)])
    counts = Catalogue(years, cells, surveyed).counts()
    work = {name: np.array(it, float) for name, it in fieldwork.items()}
    return Problem.of(model, replace(counts, fieldwork=replace(Fieldwork.usual(n_years), **work)))


def ridges(problem):
    """The rank, and each ridge's dimension by its parameters."""
    found = Structure(problem)
    parts = found.ridges(found.of_data, found.of_data[:0])
    named = {" ".join(problem.names[at] for at in found.inputs(it)): len(it) for it in parts}
    assert sum(named.values()) == found.deficiency(found.of_data)
    return found.effective(found.of_data).sum() - sum(named.values()), named


@pytest.mark.parametrize(
    ("keys", "rank", "expected"),
    [
        # Cormack-Jolly-Seber, as in Stan's example-models (misc/ecology/mark-recapture/cjs-K):
        # the first p is unused, and the last φ and p appear only as their product.
        ({"survival": "free", "p_adult": "free"}, 11, {"survival[2006] p_adult[2007]": 1}),
        ({"survival": "free", "p_adult": "constant"}, 7, {}),
        ({"survival": "constant", "p_adult": "free"}, 7, {}),
        ({"survival": "constant", "p_adult": "constant"}, 2, {}),
        # The rest are derived. With dead recoveries alone, each cell is S × … × S × (1 − S) r, so
        # the last S appears only with the last r.
        (
            {"life_cycle": ALIVE | {"reported_dead": "r"}, "p_adult": 0, "survival": "free"}
            | {"r": "free"},
            11,
            {"r[2006] survival[2006]": 1},
        ),
        # Arnason-Schwarz: the last interval has four cells, and six rates.
        (
            {"life_cycle": TWO_SITES}
            | dict.fromkeys(["go", "back", "s_a", "s_b", "p_a", "p_b"], "free"),
            34,
            {"go[2006] back[2006] s_a[2006] s_b[2006] p_a[2007] p_b[2007]": 2},
        ),
        ({"life_cycle": TWO_SITES}, 6, {}),
        # If emigration has no memory, it is just another way of being missed.
        ({"life_cycle": away("leave"), "p_adult": "constant"}, 2, {"leave p_adult": 1}),
        ({"life_cycle": away("stay"), "p_adult": "constant"}, 4, {}),
    ],
)
def test_known_deficiencies(keys, rank, expected):
    problem = problem_of({"life_cycle": ALIVE, "likelihood": "conditional"} | keys)
    assert ridges(problem) == (rank, expected)


def test_a_gap_leaves_only_the_product_of_the_survivals_across_it():
    keys = {"life_cycle": ALIVE, "likelihood": "conditional", "survival": "free"}
    found = ridges(problem_of(keys | {"p_adult": "constant"}, skip=[2003, 2004]))
    assert found == (5, {"survival[2002] survival[2003] survival[2004]": 2})


def test_two_trends_cancel_only_where_their_exponentials_do():
    """p (1 − leave) is all that is seen. Two logistic curves are told apart, but not two levels."""
    keys = {"life_cycle": away("leave"), "likelihood": "conditional", "leave": {"trend": True}}
    assert ridges(problem_of(keys | {"p_adult": {"trend": True}})) == (5, {})
    two_values = {str(year): year % 2 for year in YEARS}
    keys |= {"leave": {"covariate": two_values}, "p_adult": "constant"}
    assert ridges(problem_of(keys)) == (3, {"leave slope_leave p_adult": 1})


SHORT = {"maturity_ages": [1, 4], "p_adult": "constant", "p_calf": "constant"}
ONCE = [0, 0, 0, 0, 0, 1, 0, 0, 0]
WHALES = {
    "free": ({"delta": "free", "gamma": "free", "p_adult": "free", "p_calf": "free"}, {}),
    "stable": ({"initial": "stable", "delta": "constant", "recruit_split": "as_printed"}, {}),
    "gap": ({"beta": "free", "survival": "free", "gamma": {"steps": [2005]}}, {"skip": [2004]}),
    "random": (
        {"beta": {"random": "ar1", "trend": True}, "survival": {"random": "walk"}}
        | {"delta": "random", "p_adult": "free", "calf_survival": {"steps": [2003]}},
        {},
    ),
    "fieldwork": (
        {"presence": "free", "p_adult": "free", "delta": "free", "survival": "free"},
        {
            "tested": [0] * 8 + [300],
            "second_flight": ONCE,
            "seen_twice": ONCE,
            "effort": [1, 1, 2, 1, 1, 0.5, 1, 1, 1],
            "strandings": [np.nan] * 7 + [5, 5],
        },
    ),
    "field count": (
        {"delta": {"fixed": 0, "free": "2007 to 2008"}},
        {"skip": [2009], "field_count": [np.nan] * 8 + [50]},
    ),
    "conditional": ({"likelihood": "conditional", "delta": "constant"}, {}),
    "records": (
        {"life_cycle": ["calf-loss", "lone-adults", "known-deaths", "unsexed-calves"]}
        | {"maturation": {"fixed": 1, "shared": "2005 to last"}, "lone": "free"},
        {},
    ),
    "classes": ({"life_cycle": "two-classes", "likelihood": "conditional"}, {}),
    "calf loss": ({"life_cycle": "calf-loss", "initial": "stable"}, {}),
}


@pytest.fixture(scope="module", params=WHALES)
def case(request):
    keys, survey = WHALES[request.param]
    if keys.get("likelihood") == "conditional":
        keys = {**SHORT, **keys}
        del keys["p_calf"]
    problem = problem_of(
        keys if "likelihood" in keys else SHORT | keys, range(2001, 2010), **survey
    )
    generator, values = np.random.default_rng(1), problem.start.copy()
    is_probability = (problem.low == 0) & (problem.high <= 1) & problem.is_free
    values[is_probability] = generator.uniform(0.3, 0.7, is_probability.sum())
    others = np.setdiff1d(np.append(problem.free, problem.random), np.flatnonzero(is_probability))
    values[others] += generator.uniform(0.1, 0.3, len(others))
    values[problem.initial] *= 3000
    with uncompiled():
        yield SimpleNamespace(problem=problem, values=values, structure=Structure(problem))


def test_the_circuit_has_the_kernels_quantities(case):
    summary = case.structure.summary
    kernel = quantities(case.problem, case.values[None])[0]
    expected = dict(zip(quantity_names(case.problem), kernel, strict=True))
    expected = {name: value for name, value in expected.items() if np.isfinite(value)}
    point, nodes = summary.point(case.values)[0], [summary.quantities[it] for it in expected]
    found = Jacobian(nodes, point, summary.moving, np.random.default_rng(0))
    assert found.values(point[summary.moving]) == pytest.approx(list(expected.values()), rel=1e-7)


def test_the_kernels_scores_span_a_space_of_that_rank(case):
    """The information is their mean square. They are exact, so its rank has a wide gap."""
    problem, values, structure = case.problem.without_penalties(), case.values, case.structure
    indices, generator = moving_indices(problem), np.random.default_rng(1)
    if problem.model.is_conditional:
        histories = replace(problem.counts.histories, weights=np.full(18, 200.0))
        many = {"new_cows": np.full(9, 200.0), "new_calves": np.full(9, 200.0)}
        problem = problem.with_counts(replace(problem.counts, histories=histories, **many))
    prediction = predict(problem, values)
    catalogues = (prediction.random_counts(generator) for _ in range(len(indices) + 5))
    scores = np.array([problem.with_counts(it).gradients(values[None])[0] for it in catalogues])
    scores[:, problem.random] -= values[problem.random]
    sizes = np.linalg.svd((scores * np.maximum(np.abs(values), 1))[:, indices], compute_uv=False)
    rank = structure.effective(structure.of_data).sum() - structure.deficiency(structure.of_data)
    assert sizes[rank - 1] > 1e-6 * sizes[0]
    assert (sizes[rank:] < 1e-10 * sizes[0]).all()  # a stable start adds 1e-10 to the recruits
