"""One model fitted to one set of counts."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from time import perf_counter

import numpy as np
from threadpoolctl import ThreadpoolController

from simest.catalogue.catalogue import Catalogue
from simest.catalogue.counts import Counts
from simest.core.array_types import Floats
from simest.core.errors import SimestError
from simest.core.life_cycles.cycle import YOUNG_RATES, LifeCycle
from simest.core.life_cycles.files import RIGHT_WHALE
from simest.estimation.derived import parameter_indices, quantities, quantity_names
from simest.estimation.model import Model
from simest.estimation.multistart import lower_minimum, other_minima, search
from simest.estimation.problem import Problem
from simest.estimation.result import SAME_MINIMUM, Estimates, Fit, OtherMinimum, Solution
from simest.estimation.solving.cholesky import is_above
from simest.estimation.solving.log_determinant import GUARDED
from simest.estimation.solving.newton import Joint
from simest.estimation.solving.optimiser import FitError, Optimum, optimise
from simest.estimation.solving.quadratic import Quadratic
from simest.estimation.uncertainty.bounds import Release
from simest.estimation.uncertainty.covariance import Uncertainty
from simest.estimation.uncertainty.estimates import estimate_quantities

_BREAKDOWN = (
    "the Laplace approximation breaks down: the random effects have no single minimum, because the "
    "model is far from the data or two of its rates can stand in for each other; fixing a σ often "
    "helps"
)
_ROUGH_LAPLACE = (
    "the random effects are close to having two minima, so the Laplace approximation is rough, and "
    "σ and the AIC with it; fixing σ at a smaller value avoids that"
)

MOST_SEARCHES = 3

_thread_pools = cache(ThreadpoolController)


@contextmanager
def single_threaded() -> Iterator[None]:
    """On matrices this small, threads only slow BLAS down."""
    with _thread_pools().limit(limits=1), np.errstate(all="ignore"):
        yield


def fit_counts(
    counts: Counts, model: Model, *, start: Fit | None = None, standard_errors: bool = True
) -> Fit:
    """Fit, optionally starting from a related fit. A failure is a status, never an exception."""
    began = perf_counter()
    try:
        problem = Problem.of(model, counts)
    except SimestError as error:
        return failed_fit(model, counts, str(error), began)
    values = None if start is None else start_from_fit(start, problem)
    return fit_problem(problem, values, standard_errors=standard_errors, began=began)


def fit_problem(
    problem: Problem,
    start: Floats | None,
    *,
    standard_errors: bool = True,
    began: float | None = None,
    rivals: Sequence[Floats] = (),
) -> Fit:
    """The minimum nearest `start`; with no start, the lowest that a search finds.

    `rivals` are points at other minima, which the intervals take in if they are low enough.
    """
    began = perf_counter() if began is None else began
    with single_threaded():
        try:
            return _fit(problem, start, rivals, standard_errors, began)
        except (SimestError, np.linalg.LinAlgError) as error:
            return failed_fit(problem.model, problem.counts, str(error), began)


def _fit(
    problem: Problem,
    start: Floats | None,
    known: Sequence[Floats],
    standard_errors: bool,
    began: float,
) -> Fit:
    check_anyone_was_seen(problem)
    optimum = optimise(problem, problem.start if start is None else start, precise=standard_errors)
    uncertainty, rivals = Uncertainty.at(problem, optimum), []
    # A lower minimum may have rivals of its own. One that cannot be computed costs the fit nothing.
    with suppress(FitError, np.linalg.LinAlgError):
        for values in known:
            rivals.append(optimise(problem, values, precise=False))
        for _ in range(MOST_SEARCHES if start is None else 0):
            rivals += (new := search(problem, optimum, uncertainty))
            if (rival := lower_minimum(optimum, new)) is None:
                break
            rivals.append(optimum)
            lower = optimise(problem, rival.values, precise=standard_errors)
            optimum, uncertainty = lower, Uncertainty.at(problem, lower)
    return fit_at(problem, optimum, uncertainty, rivals, began, standard_errors=standard_errors)


def check_anyone_was_seen(problem: Problem) -> None:
    if not problem.counts.cow_next.any():
        seen = "no mother was ever seen with a calf" if problem.cycle.births else "nobody was seen"
        raise SimestError(seen)


def fit_at(
    problem: Problem,
    optimum: Optimum,
    uncertainty: Uncertainty,
    rivals: Sequence[Optimum],
    began: float,
    *,
    standard_errors: bool = True,
) -> Fit:
    """Every reported quantity at a minimum. `rivals` are where other starts led."""
    others = other_minima(problem, optimum, uncertainty, rivals) if standard_errors else []
    message = _message(optimum)
    try:
        single, annual = estimate_quantities(
            problem, optimum, uncertainty if standard_errors else None, others
        )
    except np.linalg.LinAlgError as error:
        single, annual = estimate_quantities(problem, optimum, None)
        message = message or f"the standard errors and intervals could not be computed ({error})"
    components = problem.components(optimum.values)
    if len(problem.random):
        components["log_determinant"] = (
            optimum.objective - problem.evaluate(optimum.values[None])[0]
        )
    # Points that are just as low lie along a ridge, which the standard errors already show.
    apart = [one for one in others if one.objective > optimum.objective + SAME_MINIMUM]
    loose = ~uncertainty.at_bound[problem.free]
    gradient = np.abs(optimum.gradient * problem.steps(optimum.values, problem.free, 1.0))
    return Fit(
        "converged" if optimum.converged else "not_converged",
        message,
        problem.counts.years,
        problem.single_names,
        tuple(problem.glossary.yearly),
        single,
        annual,
        objective=float(optimum.objective),
        components=components,
        n_parameters=len(problem.effective),
        max_gradient=float(gradient[loose].max(initial=0.0)),
        positive_definite=optimum.converged and not uncertainty.flat.any(),
        iterations=optimum.iterations,
        seconds=perf_counter() - began,
        other_minima=tuple(_described(problem, one, optimum, single, annual) for one in apart),
        solution=Solution(problem, optimum, uncertainty),
    )


def _described(
    problem: Problem, other: Optimum, best: Optimum, single: Estimates, annual: Estimates
) -> OtherMinimum:
    estimate, se = np.append(single.estimate, annual.estimate), np.append(single.se, annual.se)
    there, owner = quantities(problem, other.values[None])[0], parameter_indices(problem)
    # One year stands for all that share a parameter.
    own = [at for at in np.unique(owner, return_index=True)[1] if owner[at] in problem.free]
    errors = np.nan_to_num(np.abs(there - estimate) / np.where(se > 0, se, problem.scale[owner]))
    names, apart = quantity_names(problem), sorted(own, key=lambda at: -errors[at])
    return OtherMinimum(
        float(other.objective - best.objective),
        problem.named(other.values),
        {names[at]: float(there[at]) for at in apart if errors[at] > 1 or at == apart[0]},
    )


def _message(optimum: Optimum) -> str:
    # At an eigenvalue of 0.4, the guard on the log determinant is still under 0.002.
    covariance = optimum.effect_covariance
    rough = len(covariance) > 0 and not is_above(-covariance, -1 / (0.8 * GUARDED))
    if optimum.converged:
        return _ROUGH_LAPLACE * rough
    return _BREAKDOWN if rough else f"no minimum found in {optimum.iterations} iterations"


def failed_fit(model: Model, counts: Counts, reason: str, began: float) -> Fit:
    def unknown(*shape: int) -> Estimates:
        estimate, se, lower, upper = np.full((4, *shape), np.nan)
        return Estimates(estimate, se, lower, upper, np.zeros(shape, dtype=bool))

    names, series, years = model.parameter_names(), tuple(model.glossary.yearly), counts.years
    single, annual = unknown(len(names)), unknown(len(series), len(years))
    seconds = perf_counter() - began
    return Fit("failed", reason, years, names, series, single, annual, seconds=seconds)


def start_from_fit(fit: Fit, problem: Problem) -> Floats:
    """Starting values that take each parameter from a related fit, where it has one."""
    if fit.solution is None:
        return problem.start.copy()
    earlier = dict(zip(fit.solution.problem.names, fit.solution.optimum.values, strict=True))
    start = problem.off_bounds(problem.start_from(earlier))
    return start if np.isfinite(problem.evaluate(start[None])[0]) else problem.start


def jitter(problem: Problem, generator: np.random.Generator) -> Floats:
    """The usual starting values, each moved at random: about a unit of logit for a probability."""
    start, free = problem.start.copy(), problem.free
    room = np.abs(problem.steps(start, free, 1.0))
    start[free] += room * generator.uniform(-0.8, 0.8, len(free))
    return start


def warm_up(models: Iterable[Model] = ()) -> None:
    """Compile the kernel for these models, or the default one; or load it from the cache."""
    for cycle in dict.fromkeys(model.cycle for model in models) or [RIGHT_WHALE]:
        _warm_up(cycle)


@cache
def _warm_up(cycle: LifeCycle) -> None:
    keys = {name: "constant" for name in YOUNG_RATES if name in cycle.rates}
    keys |= {} if cycle.births else {"likelihood": "conditional"}
    model = Model.model_validate(keys | {"life_cycle": cycle})
    counts = Catalogue(range(3), np.zeros((0, 3)), [True] * 3).counts()
    problem = Problem.of(model, counts)
    joint = Joint(problem, problem.free)
    with single_threaded():
        point = joint.at(problem.start)
        quadratic = Quadratic(problem, problem.free, point.values, *joint.derivatives(point))
        quadratic.propose(1.0)
        quadratic.follow(quadratic.moved(point.values, 1.0), joint.gradient(point))
    one = np.ones((1, 1))
    Release(one, one[0], one, one[0]).reach(one, one[0])
    problem.series(problem.start[None])
