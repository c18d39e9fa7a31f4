"""Directions in which the parameters can move together while the fit hardly changes."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr

from simest.core.array_types import Floats
from simest.estimation.information import Information
from simest.estimation.uncertainty import FLAT

#: Curvature, in units of `Problem.scale`, below which a direction is nearly flat.
NEARLY_FLAT = 2.0
#: A parameter is named if its move, made alone, would matter this much beside the greatest.
_NAMED = 0.2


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
