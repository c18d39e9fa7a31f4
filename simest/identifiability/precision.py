"""The table of each estimate's precision and verdict, and the flat directions."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import qr

from simest.core.array_types import Floats
from simest.core.years import split_name
from simest.estimation.problem import Problem
from simest.estimation.result import Fit
from simest.estimation.uncertainty.covariance import FLAT
from simest.estimation.uncertainty.information import Information
from simest.estimation.uncertainty.intervals import Z_95
from simest.estimation.verdicts import DERIVED, WEAK, Precision

#: The least correlation at which another parameter is named as a rival.
CLOSE = 0.7

#: Curvature, in units of `Problem.scale`, below which a direction is nearly flat.
NEARLY_FLAT = 2.0
#: A parameter is named if its move, made alone, would matter this much beside the greatest.
_NAMED = 0.2


def precision_table(fit: Fit, found: Precision) -> pd.DataFrame:
    """A row for each parameter, each year of a random rate, and the main derived quantities."""
    names, at = list(found.rows), list(found.rows.values())
    columns = {"estimate": found.estimate, **found.measures, "verdict": found.verdicts}
    table = pd.DataFrame({name: values[at] for name, values in columns.items()}, names)
    # A standard error knows nothing of a profile that levels off, or of a second minimum.
    wide = np.append(fit.single.upper - fit.single.lower, fit.annual.upper - fit.annual.lower)
    is_wide = (wide > 2 * Z_95 * WEAK * found.scale)[at]
    table.loc[is_wide & (table["verdict"] == "estimable"), "verdict"] = "weak"
    table["confounded_with"] = _rivals(found.unpenalised.root @ found.slopes[:, at], names)
    table.loc[table["verdict"].isin(["estimable", "on a bound"]), "confounded_with"] = ""
    table["set_by"] = found.set_by[at]
    variances = _variance_rows(fit, found.information.problem)
    return pd.concat([table, *variances]).rename_axis("parameter")


def _rivals(errors: Floats, names: list[str]) -> list[str]:
    """The three parameters whose errors, without penalties, follow each one's most closely."""
    unit = errors / np.maximum(np.linalg.norm(errors, axis=0), 1e-300)
    closeness = np.abs(unit.T @ unit).round(3)
    np.fill_diagonal(closeness, 0)
    derived = [split_name(name)[0] in DERIVED for name in names]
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
        rows.append(pd.DataFrame(row | {"confounded_with": "", "set_by": ""}, [name]))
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
