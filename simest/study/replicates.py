"""One replicate of one scenario: simulate a catalogue, and fit it with every estimator."""

import time
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from simest.catalogue.catalogue import Catalogue, Counts
from simest.catalogue.validation import FIRST_CALVING_AGE, screen
from simest.core.errors import SimestError
from simest.estimation.fitting import fit_counts
from simest.estimation.model import Model
from simest.estimation.result import Estimates, Fit
from simest.study.outside.answers import fit_by, read_fit
from simest.study.outside.command import Command
from simest.study.outside.function import Function
from simest.study.outside.processes import OutsideError
from simest.study.records import Attempt, record_of
from simest.study.storage.layout import Record
from simest.study.study import Study


@dataclass(frozen=True, eq=False)
class _Screened:
    """A catalogue less the histories that an estimator forbids: mismatches can make them."""

    catalogue: Catalogue
    dropped: int

    @cached_property
    def counts(self) -> Counts:
        return self.catalogue.counts()


def run_one(study: Study, scenario: int, replicate: int) -> Record:
    """A failed simulation or fit is recorded. A fault of the machine is raised."""
    try:
        simulated = list(study.scenarios.values())[scenario].simulate(study.seed, replicate)
    except (OSError, MemoryError):
        raise
    except Exception as error:
        failure = Attempt(_failed(f"the simulation failed: {_reason(error)}"))
        return record_of(scenario, replicate, None, [failure] * len(study.estimators))
    screened: dict[int, _Screened] = {}
    attempts = [
        _attempt(estimator.model, simulated.catalogue, screened)
        for estimator in study.estimators.values()
    ]
    return record_of(scenario, replicate, simulated, attempts)


def _attempt(
    model: Model | Function | Command, catalogue: Catalogue, screened: dict[int, _Screened]
) -> Attempt:
    age = model.first_calving_age if isinstance(model, Model) else FIRST_CALVING_AGE
    if age not in screened:
        try:
            kept, _ = screen(catalogue, drop=True, first_calving_age=age)
        except SimestError as error:
            return Attempt(_failed(str(error)), len(catalogue))
        screened[age] = _Screened(kept, len(catalogue) - len(kept))
    data = screened[age]
    if isinstance(model, Model):
        return Attempt(_built_in_fit(model, data.counts), data.dropped)
    return Attempt(_outside_fit(model, data.catalogue), data.dropped)


def _built_in_fit(model: Model, counts: Counts) -> Fit:
    try:
        return fit_counts(counts, model)
    except (OSError, MemoryError):
        raise
    except Exception as error:
        return _failed(_reason(error))


def _outside_fit(code: Function | Command, catalogue: Catalogue) -> Fit:
    started = time.perf_counter()
    try:
        if isinstance(code, Function):
            fit = code.call(fit_by, catalogue)
        else:
            fit = read_fit(code.run(catalogue), catalogue.years)
    except OutsideError as error:
        fit = _failed(str(error))
    return replace(fit, seconds=time.perf_counter() - started)


def _failed(message: str) -> Fit:
    none = np.empty(0)
    nothing = Estimates(none, none, none, none, none.astype(bool))
    return Fit("failed", message, np.empty(0, np.int64), (), (), nothing, nothing)


def _reason(error: Exception) -> str:
    return str(error) if isinstance(error, SimestError) else f"{type(error).__name__}: {error}"
