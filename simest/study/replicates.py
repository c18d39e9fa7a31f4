"""One replicate of one scenario: simulated, fitted by every estimator, and made a record."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from operating_models.seeds import Streams
from simest.catalogue.catalogue import CALF, COW, Catalogue, Counts
from simest.catalogue.validation import FIRST_CALVING_AGE, screen_histories
from simest.core.errors import SimestError
from simest.core.processes import ExternalError, StartError
from simest.estimation.causes import CauseTests
from simest.estimation.fitting import fit_counts, single_threaded
from simest.estimation.model import Model
from simest.estimation.monitoring import monitor
from simest.estimation.posterior.settings import Sampling
from simest.estimation.procedure import Procedure
from simest.estimation.result import Estimates, Fit
from simest.study.external.command import EstimatorCommand
from simest.study.external.function import ExternalFunction
from simest.study.external.results import fit_by, read_fit
from simest.study.faults import (
    SIMULATION_FAILED,
    MachineError,
    is_fault,
    raise_any_interrupt,
    reason_for,
    tells_of_a_fault,
)
from simest.study.storage.schema import (
    DIAGNOSTICS,
    FIELDWORK,
    Arrays,
    Labels,
    Record,
    assign_at,
    empty_arrays,
    positions,
    united,
)
from simest.study.study import Estimator, Simulated, Study

_LONGEST_MESSAGE = 400

#: What a built-in estimator does with its model.
Method = Callable[[Counts, Model], Fit]


class Attempt(NamedTuple):
    fit: Fit
    dropped_histories: float = np.nan


def record_of(
    scenario: int, replicate: int, simulated: Simulated | None, attempts: Sequence[Attempt]
) -> Record:
    groups = [_labels_of(attempt.fit) for attempt in attempts]
    if simulated is not None:
        catalogue, single, annual = simulated
        groups.append(
            {"parameter": list(single), "series": list(annual), "year": catalogue.years.tolist()}
        )
    labels = united(groups)
    arrays = empty_arrays({**labels, "estimator": range(len(attempts))})
    for row, attempt in enumerate(attempts):
        _enter_fit(arrays, labels, row, attempt)
    if simulated is not None:
        _enter_simulation(arrays, labels, simulated)
    return Record(scenario, replicate, labels, arrays)


def _labels_of(fit: Fit) -> Labels:
    return {
        "parameter": fit.parameters,
        "series": fit.series,
        "year": fit.years.tolist(),
        "component": list(fit.components),
    }


def _enter_fit(arrays: Arrays, labels: Labels, row: int, attempt: Attempt) -> None:
    fit = attempt.fit
    for name in DIAGNOSTICS:
        arrays[name][row] = getattr(fit, name)
    arrays["message"][row] = _storable(fit.message)
    arrays["dropped_histories"][row] = attempt.dropped_histories
    if fit.n_parameters:  # external code need not give the number
        arrays["n_parameters"][row], arrays["aic"][row] = fit.n_parameters, fit.aic
    at = {axis: positions(own, labels[axis]) for axis, own in _labels_of(fit).items()}
    arrays["objective_component"][row, at["component"]] = list(fit.components.values())
    for name, single, annual in zip(Estimates._fields, fit.single, fit.annual, strict=True):
        arrays[name][row, at["parameter"]] = single
        if fit.series:
            assign_at(arrays[f"annual_{name}"][row], [at["series"], at["year"]], annual)


def _enter_simulation(arrays: Arrays, labels: Labels, simulated: Simulated) -> None:
    catalogue, single, annual = simulated
    years = positions(catalogue.years.tolist(), labels["year"])
    arrays["truth"][positions(list(single), labels["parameter"])] = list(single.values())
    for name, values in annual.items():
        arrays["annual_truth"][labels["series"].index(name), years] = values
    arrays["surveyed"][years] = catalogue.surveyed
    arrays["pairs"][years] = np.count_nonzero(catalogue.histories == COW, axis=0)
    arrays["calves"][years] = np.count_nonzero(catalogue.histories == CALF, axis=0)
    for name in FIELDWORK:
        arrays[name][years] = getattr(catalogue.fieldwork, name)


def _storable(message: str) -> str:
    """One short line, without the control characters that netCDF refuses or a terminal obeys."""
    line = "".join(char if char.isprintable() else " " for char in message[:_LONGEST_MESSAGE])
    return line + "…" * (len(message) > _LONGEST_MESSAGE)


@dataclass(frozen=True, eq=False)
class _Screened:
    """A catalogue less the histories that an estimator forbids: mismatches can make them."""

    catalogue: Catalogue
    dropped: int

    @cached_property
    def counts(self) -> Counts:
        return self.catalogue.counts()


def run_one(study: Study, scenario: int, replicate: int) -> Record:
    """A failed simulation or fit is recorded. A fault of the machine raises MachineError."""
    name = list(study.scenarios)[scenario]
    place = f"replicate {replicate} of scenario '{name}'"
    try:
        simulated = study.scenarios[name].simulate(study.seed, replicate)
    except Exception as error:
        failure = Attempt(_failed(SIMULATION_FAILED + _reason_to_store(error, place)))
        return record_of(scenario, replicate, None, [failure] * len(study.estimators))
    screened: dict[int, _Screened] = {}
    attempts, truths, streams = [], dict(simulated.single), Streams(study.seed, replicate)
    for label, estimator in study.estimators.items():
        where = f"{place}, estimator '{label}'"
        method = _method(estimator, study, streams)
        attempt = _attempt(estimator.model, method, simulated.catalogue, screened, where)
        if estimator.explain:
            truths |= study.scenarios[name].true_changes(study.seed, replicate)
            attempt = attempt._replace(fit=_with_tests(attempt.fit, streams, where))
        if estimator.monitor:
            level = estimator.monitor.growth_below
            truths |= study.scenarios[name].true_decline(study.seed, replicate, level)
        attempts.append(attempt)
    return record_of(scenario, replicate, simulated._replace(single=truths), attempts)


def _method(estimator: Estimator, study: Study, streams: Streams) -> Method:
    if estimator.posterior:
        return partial(_posterior, estimator.posterior, streams)
    if estimator.monitor and study.planning:
        return partial(_monitored, estimator.monitor, study.planning.first_year)
    return fit_counts


def _posterior(sampling: Sampling, streams: Streams, counts: Counts, model: Model) -> Fit:
    from simest.estimation.posterior.draws import Draws
    from simest.estimation.posterior.prior import Prior

    started, generator = time.perf_counter(), streams.generator("posterior")
    with single_threaded():
        fit = Draws.sample(Prior.of(model, counts), sampling, generator).as_fit()
    return replace(fit, seconds=time.perf_counter() - started)


def _monitored(procedure: Procedure, first_year: int, counts: Counts, model: Model) -> Fit:
    """A fit whose yearly estimates are what the procedure said after each season."""
    started = time.perf_counter()
    with single_threaded():
        outcome = monitor(counts, model, procedure, first_year)
    said = {f"statistic_{cause}": value for cause, value in outcome.statistics.items()}
    yearly = np.array([outcome.growth, outcome.p_values])
    unknown = np.full_like(yearly, np.nan)
    return replace(
        _failed(""),
        status="converged",
        years=counts.years,
        series=("recent_growth", "alarm_p_value"),
        annual=Estimates(yearly, unknown, unknown, unknown, np.zeros(yearly.shape, dtype=bool)),
        components=said | {"failed_assessments": outcome.failures},
        seconds=time.perf_counter() - started,
    )


def _attempt(
    model: Model | ExternalFunction | EstimatorCommand,
    method: Method,
    catalogue: Catalogue,
    screened: dict[int, _Screened],
    place: str,
) -> Attempt:
    age = model.first_calving_age if isinstance(model, Model) else FIRST_CALVING_AGE
    if age not in screened:
        try:
            kept, _ = screen_histories(catalogue, drop=True, first_calving_age=age)
        except SimestError as error:
            return Attempt(_failed(str(error)), len(catalogue))
        screened[age] = _Screened(kept, len(catalogue) - len(kept))
    data = screened[age]
    if isinstance(model, Model):
        return Attempt(_built_in_fit(method, model, data.counts, place), data.dropped)
    return Attempt(_external_fit(model, data.catalogue, place), data.dropped)


def _built_in_fit(method: Method, model: Model, counts: Counts, place: str) -> Fit:
    try:
        return method(counts, model)
    except Exception as error:
        return _failed(_reason_to_store(error, place))


def _with_tests(fit: Fit, streams: Streams, place: str) -> Fit:
    """With the statistic of each cause, and that of one bootstrap catalogue, as components."""
    if fit.solution is None:
        return fit
    started, found = time.perf_counter(), dict(fit.components)
    try:
        with single_threaded():
            tests = CauseTests.of(fit)
            for cause in tests.causes:
                found[f"statistic_{cause}"] = tests.statistic(cause)
                found[f"bootstrap_{cause}"] = tests.bootstrap(cause, streams.generator(cause))
    except Exception as error:
        return _failed(_reason_to_store(error, place))
    return replace(fit, components=found, seconds=fit.seconds + time.perf_counter() - started)


def _external_fit(
    code: ExternalFunction | EstimatorCommand, catalogue: Catalogue, place: str
) -> Fit:
    started = time.perf_counter()
    try:
        if isinstance(code, ExternalFunction):
            fit = code.call(fit_by, catalogue)
        else:
            fit = read_fit(code.run(catalogue), catalogue.years)
    except Exception as error:
        fit = _failed(_reason_to_store(error, place))
    if fit.status == "failed" and tells_of_a_fault(fit.message, outside=True):
        raise MachineError.of(fit.message, place)  # the code caught the fault, and reported it
    return replace(fit, seconds=time.perf_counter() - started)


def _reason_to_store(error: Exception, place: str) -> str:
    """Why the simulation or fit failed, if the failure is its own."""
    raise_any_interrupt(error)
    reason = reason_for(error)
    if isinstance(error, ExternalError):
        is_machines = isinstance(error, StartError) or tells_of_a_fault(reason, outside=True)
    else:
        is_machines = is_fault(error)
    if is_machines:
        raise MachineError.of(reason, place) from error
    return reason


def _failed(message: str) -> Fit:
    none = np.empty(0)
    nothing = Estimates(none, none, none, none, none.astype(bool))
    return Fit("failed", message, np.empty(0, np.int64), (), (), nothing, nothing)
