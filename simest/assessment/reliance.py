"""Which of a fit's estimates its penalties set, which penalty sets each, and any ridges left."""

from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from simest.assessment.fitted import FittedModel
from simest.core.array_types import Flags, Floats
from simest.core.errors import SimestError
from simest.core.years import split_name
from simest.estimation.fitting import single_threaded
from simest.estimation.model import PENALTIES
from simest.estimation.uncertainty.information import Information
from simest.estimation.verdicts import Precision, expected_information, suggests_ridge

if TYPE_CHECKING:
    from simest.estimation.redundancy.ridges import Ridge

#: Seldom of interest in themselves, as are the stages.
_NUISANCE = ("p_adult", "p_calf", "r_star")


class Reliance(NamedTuple):
    """By `identify`'s verdicts. A penalty goes by its key in a model file."""

    #: Every reported quantity that the penalties set, by its flat name.
    quantities: frozenset[str]
    #: By penalty, the rows of `identify` that are of interest: those that it sets, and those
    #: that lean on it.
    sets: dict[str, list[str]]
    steadies: dict[str, list[str]]
    ridges: tuple["Ridge", ...] = ()


_found: WeakKeyDictionary[FittedModel, Reliance] = WeakKeyDictionary()


def reliance_on_penalties(fitted: FittedModel) -> Reliance:
    """A fit that did not converge has only ridges, since the verdicts are those at a minimum."""
    if fitted not in _found:  # a page asks for every cell
        _found[fitted] = _reliance_of(fitted)
    return _found[fitted]


def _reliance_of(fitted: FittedModel) -> Reliance:
    found = Reliance(frozenset(), {}, {})
    with suppress(SimestError, np.linalg.LinAlgError), single_threaded():
        solution, set_by = fitted.solution, {}
        if suggests_ridge(information := expected_information(solution)):
            from simest.estimation.redundancy.diagnosis import Diagnosis  # seldom needed

            diagnosis = Diagnosis(solution)
            found, set_by = found._replace(ridges=diagnosis.open_ridges()), diagnosis.set_by
        if fitted.status == "converged":
            found = _reliance(Precision.of(solution, set_by, information))._replace(
                ridges=found.ridges
            )
    return found


def _reliance(found: Precision) -> Reliance:
    is_set, leans = (found.verdicts == one for one in ("set by penalties", "leans on penalties"))
    minor = (*_NUISANCE, *found.information.problem.cycle.stages)
    rows = {name: at for name, at in found.rows.items() if split_name(name)[0] not in minor}
    needs = _needs(found) if is_set[list(rows.values())].any() else {}

    def by_penalty(chosen: Flags) -> dict[str, list[str]]:
        return {
            penalty: [name for name, at in rows.items() if chosen[at] and needed[at]]
            for penalty, needed in needs.items()
        }

    quantities = frozenset(np.array(found.names)[is_set].tolist())
    return Reliance(quantities, by_penalty(is_set), by_penalty(leans))


def _needs(found: Precision) -> dict[str, Flags]:
    """A quantity needs the penalty that it would miss most, and any that it cannot do without."""
    without = {
        penalty: found.information.invert(found.curvature - own)
        for penalty, own in _curvatures(found.information).items()
    }
    errors = [np.linalg.norm(one.root @ found.slopes, axis=0) for one in without.values()]
    most = np.argmax(errors, axis=0)
    return {
        penalty: (most == at) | one.undetermined(found.slopes)
        for at, (penalty, one) in enumerate(without.items())
    }


def _curvatures(information: Information) -> dict[str, Floats]:
    """What each penalty that is in force adds to the information."""
    problem, values, indices = information.problem, information.values, information.indices
    whole, parts = information.data + information.shrinkage, {}
    for name in PENALTIES:
        if problem.penalty(name).weight > 0:
            rest = problem.with_penalty(name, weight=0).hessian(values, indices)[:, indices]
            parts[name] = whole - 0.5 * (rest + rest.T)
    if problem.has_normal_penalties:
        parts["penalties"] = information.penalties - sum(parts.values())
    return parts
