"""Where each estimate's precision comes from, a verdict on it, and the flat directions."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import qr

from simest.core.array_types import Floats
from simest.core.years import split_name
from simest.estimation.derived import jacobian, quantity_names
from simest.estimation.information import (
    Information,
    Inverse,
    estimated_spreads,
    moving_indices,
    with_spreads,
)
from simest.estimation.prediction import predict
from simest.estimation.problem import Problem
from simest.estimation.result import Fit, Solution
from simest.estimation.uncertainty import FLAT
from simest.variables import LIFE_CYCLE_RATES, RATES, VARIABLES

#: From worst to best.
VERDICTS = (
    *("not estimable", "set by penalties", "weak"),
    *("leans on penalties", "leans on random effects", "on a bound", "estimable"),
)
#: A standard error is too large above this share of a parameter's scale: 0.15 for a probability.
WEAK = 0.5
#: The least correlation at which another parameter is named as a rival.
CLOSE = 0.7
_DERIVED_SCALES = {"mean_beta": 0.3, "growth_rate": 0.04}

#: Curvature, in units of `Problem.scale`, below which a direction is nearly flat.
NEARLY_FLAT = 2.0
#: A parameter is named if its move, made alone, would matter this much beside the greatest.
_NAMED = 0.2


def expected_information(solution: Solution) -> Information:
    """The information that such data hold on average, if the estimates are the truth.

    Unlike the observed curvature, it is exactly flat along a ridge, wherever a penalty has put
    the estimates on it.
    """
    problem, optimum, uncertainty = solution
    values, indices = optimum.values, moving_indices(problem)
    problem = problem.with_counts(predict(problem, values).expected_counts())
    blank = np.zeros((len(indices), len(indices)))
    p_adult = Information(problem, values, indices, blank, blank).usual_detection()[0]
    penalties = map(problem.penalty, estimated_spreads(problem))
    variances = [max(p_adult[one.reference].var(), one.floor) for one in penalties]
    problem = with_spreads(problem, np.sqrt(variances))
    information = Information.at(problem, values, problem.hessian(values, indices)[:, indices])
    # One that could lie far from its bound may be there only because a ridge ends there.
    pinned = uncertainty.at_bound & (np.abs(uncertainty.bound_distance) < WEAK * problem.scale)
    # Where nobody is expected to be seen, the expected counts have no curvature to measure.
    survey = [problem.rate(name).indices for name in RATES if name not in LIFE_CYCLE_RATES]
    of_survey = np.isin(np.arange(len(values)), survey)
    pinned |= uncertainty.at_bound & of_survey & (uncertainty.bound_distance > 0)
    return information.holding(pinned[indices])


def precision_table(fit: Fit, information: Information) -> pd.DataFrame:
    """A row for each parameter, each year of a random rate, and the main derived quantities."""
    problem, indices = information.problem, information.indices
    estimates, slopes = jacobian(problem, information.values, indices)
    columns = {name: at for at, name in enumerate(quantity_names(problem))}
    rows = _rows(problem, estimates, columns)
    at = [columns[quantity] for quantity, _ in rows.values()]
    slopes, scale = np.nan_to_num(slopes[:, at]), np.array([size for _, size in rows.values()])

    curvature = information.data + information.shrinkage
    whole, unpenalised, bare = (
        information.invert(part)
        for part in (curvature, curvature - information.penalties, information.data)
    )
    se, se_unpenalised, se_bare = (_errors(one, slopes) for one in (whole, unpenalised, bare))
    without_penalties = np.minimum(np.nan_to_num((se / se_unpenalised) ** 2), 1)
    data = np.minimum(np.nan_to_num((se / se_bare) ** 2), without_penalties)
    table = pd.DataFrame(
        {
            "estimate": estimates[at],
            "se": se,
            "se_without_penalties": se_unpenalised,
            "from_data": data,
            "from_random_effects": without_penalties - data,
            "from_penalties": 1 - without_penalties,
        },
        pd.Index(list(rows), name="parameter"),
    )
    held = np.abs(slopes).sum(axis=0) == 0
    table.loc[held | np.isnan(se), "se":] = np.nan
    table["verdict"] = _verdicts(table, scale, held)
    table["confounded_with"] = _rivals(unpenalised.root @ slopes, list(rows))
    table.loc[table["verdict"].isin(["estimable", "on a bound"]), "confounded_with"] = ""
    return pd.concat([table, *_variance_rows(fit, problem)]).rename_axis("parameter")


def _rows(
    problem: Problem, estimates: Floats, columns: dict[str, int]
) -> dict[str, tuple[str, float]]:
    """For each row, the reported quantity that stands for it, and a large change in that."""
    years, rows = problem.counts.years, {}
    for index in np.setdiff1d(problem.free, problem.variance_parameters):
        name, scale = problem.names[index], float(problem.scale[index])
        if (stem := split_name(name)[0]) not in RATES:
            rows[name] = name, scale
            continue
        rate = problem.rate(stem)
        own = rate.indices == index
        if rate.shifted[own].any():
            rows |= {f"{stem}[{year}]": (f"{stem}[{year}]", scale) for year in years[own]}
        else:
            rows[name] = f"{stem}[{years[own][0]}]", scale
    by_stem = sorted(rows, key=lambda name: _order(rows[name][0]))
    derived = {name: (name, scale) for name, scale in _DERIVED_SCALES.items()}
    if not problem.rate("beta").shifted.any():
        del derived["mean_beta"]
    for name in (f"parous[{years[-1]}]", f"total[{years[-1]}]"):
        derived[name] = name, estimates[columns[name]] / 2
    return {name: rows[name] for name in by_stem} | derived


def _order(quantity: str) -> tuple[bool, int, int]:
    """The life cycle first, then the survey."""
    stem, year = split_name(quantity)
    of_survey = stem in RATES and stem not in LIFE_CYCLE_RATES
    return of_survey, list(VARIABLES).index(stem), int(year or 0)


def _errors(inverse: Inverse, slopes: Floats) -> Floats:
    se = np.sqrt(((inverse.root @ slopes) ** 2).sum(axis=0))
    return np.where(inverse.undetermined(slopes), np.nan, se)


def _verdicts(table: pd.DataFrame, scale: Floats, held: np.ndarray) -> np.ndarray:
    leaning = table["from_data"] < 0.5
    tests = {
        "on a bound": held,
        "not estimable": table["se"].isna(),
        "set by penalties": table["se_without_penalties"].isna(),
        "weak": table["se"] > WEAK * scale,
        "leans on penalties": leaning & (table["from_penalties"] >= table["from_random_effects"]),
        "leans on random effects": leaning,
    }
    return np.select(list(tests.values()), list(tests), "estimable")


def _rivals(errors: Floats, names: list[str]) -> list[str]:
    """The three parameters whose errors, without penalties, follow each one's most closely."""
    unit = errors / np.maximum(np.linalg.norm(errors, axis=0), 1e-300)
    closeness = np.abs(unit.T @ unit).round(3)
    np.fill_diagonal(closeness, 0)
    derived = [split_name(name)[0] in (*_DERIVED_SCALES, "parous", "total") for name in names]
    closeness[:, derived] = 0
    return [
        ", ".join(names[at] for at in np.argsort(-row, kind="stable")[:3] if row[at] >= CLOSE)
        for row in closeness
    ]


def _variance_rows(fit: Fit, problem: Problem) -> list[pd.DataFrame]:
    """σs and autocorrelations are held above, so their standard errors are the fit's own."""
    rows = []
    for index in problem.variance_parameters:
        at = fit.parameters.index(name := problem.names[index])
        se = fit.single.se[at]
        verdict = np.select(
            [fit.single.at_bound[at], np.isnan(se), se > WEAK * problem.scale[index]],
            ["on a bound", "not estimable", "weak"],
            "estimable",
        )
        row = {"estimate": fit.single.estimate[at], "se": se, "verdict": str(verdict)}
        rows.append(pd.DataFrame(row | {"confounded_with": ""}, [name]))
    return rows


@dataclass(frozen=True)
class Direction:
    #: How far each parameter moves for a unit of the first. δ is its share of 1 − γ.
    moves: dict[str, float]
    #: The standard error of the first parameter along it, infinite if it is flat: from the data
    #: and random effects alone, and with the penalties.
    se_without_penalties: float
    se: float

    def __str__(self) -> str:
        (first, _), *others = self.moves.items()
        if not others:
            return f"{first} alone"
        named = ", ".join(f"{name} {_two_digits(move)}" for name, move in others[:4])
        more = f" and {len(others) - 4} more" if len(others) > 4 else ""
        return f"{first} +1 with {named}{more}"


def flat_directions(information: Information) -> list[Direction]:
    """Those of the information without penalties, flattest first. Random effects follow along."""
    problem, fixed = information.problem, ~information.is_random
    indices = information.indices[fixed]
    names, scale = [problem.names[index] for index in indices], problem.scale[indices]
    curvature = information.data + information.shrinkage
    whole, unpenalised = (
        _integrate_effects(part, fixed) * scale * scale[:, None]
        for part in (curvature, curvature - information.penalties)
    )
    sizes, vectors = np.linalg.eigh(unpenalised)
    flat = sizes < FLAT
    # Some flat directions may be fixed by the penalties and others not; keep the two kinds apart.
    penalised, turn = np.linalg.eigh(vectors[:, flat].T @ whole @ vectors[:, flat])
    turned = vectors[:, flat] @ turn
    basis = np.hstack(
        [
            _simplest_basis(turned[:, penalised < FLAT]),
            _simplest_basis(turned[:, penalised >= FLAT]),
            vectors[:, ~flat & (sizes < NEARLY_FLAT)],
        ]
    )

    def described(vector: Floats) -> Direction:
        vector = vector / np.linalg.norm(vector)
        leader = np.abs(vector).argmax()
        size = np.abs(vector) * np.sqrt(np.maximum(unpenalised.diagonal(), NEARLY_FLAT))
        others = [at for at in np.argsort(-size) if size[at] >= _NAMED * size.max()]
        order = list(dict.fromkeys([leader, *others]))
        step = vector * scale
        bends = np.array([vector @ matrix @ vector for matrix in (unpenalised, whole)])
        errors = np.where(bends < FLAT, np.inf, abs(step[order[0]]) / np.sqrt(np.abs(bends)))
        moves = {names[at]: float(step[at] / step[order[0]]) for at in order}
        return Direction(moves, *errors.tolist())

    return [described(vector) for vector in basis.T]


def _two_digits(value: float) -> str:
    return np.format_float_positional(value, 2, fractional=False, trim="-", sign=True)


def _integrate_effects(curvature: Floats, fixed: np.ndarray) -> Floats:
    cross, effects = curvature[np.ix_(~fixed, fixed)], curvature[np.ix_(~fixed, ~fixed)]
    return curvature[np.ix_(fixed, fixed)] - cross.T @ np.linalg.solve(effects, cross)


def _simplest_basis(vectors: Floats) -> Floats:
    """The same space, with each direction led by a parameter that is in no other."""
    if vectors.shape[1] < 2:
        return vectors
    leaders = np.sort(qr(vectors.T, pivoting=True)[2][: vectors.shape[1]])
    return vectors @ np.linalg.inv(vectors[leaders])
