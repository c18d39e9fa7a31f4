"""One replicate of one scenario: simulated, given to every estimator, and made a record."""

from collections.abc import Sequence
from time import perf_counter

import numpy as np

from simest.catalogue.catalogue import Catalogue
from simest.catalogue.histories import is_any
from simest.catalogue.validation import Rules
from simest.core.errors import SimestError
from simest.core.life_cycles.cycle import CALF, UNSEXED_CALF, LifeCycle
from simest.estimation.fitting import single_threaded
from simest.estimation.model import Model
from simest.study.faults import SIMULATION_FAILED, reason_to_store
from simest.study.methods import method_of
from simest.study.methods.method import Method, failure
from simest.study.scoring import by_year_too, with_mean_truth, with_truths_for
from simest.study.screened import Screened, pairs_seen, rules_for
from simest.study.storage.schema import (
    FIELDWORK,
    STORED,
    Entry,
    Record,
    assign_at,
    empty_arrays,
    positions,
    united,
)
from simest.study.study import Simulated, Study

_LONGEST_MESSAGE = 400


def run_one(study: Study, scenario: int, replicate: int) -> Record:
    """A failed simulation or fit is recorded. A fault of the machine raises MachineError."""
    name, source = list(study.scenarios.items())[scenario]
    place = f"replicate {replicate} of scenario '{name}'"
    try:
        simulated = with_mean_truth(source.simulate(study.seed, replicate))
    except Exception as error:
        failed = failure(SIMULATION_FAILED + reason_to_store(error, place))
        return _record_of(scenario, replicate, Entry({}), [failed] * len(study.estimators))
    screened: dict[Rules, Screened] = {}
    entries, scored = [], simulated
    for label, estimator in study.estimators.items():
        where = f"{place}, estimator '{label}'"
        method = method_of(estimator)(study, source, estimator, replicate, where)
        model = method.model if isinstance(estimator.model, Model) else None
        entry = _attempt(method, simulated.catalogue, rules_for(model, source.cycle), screened)
        entries.append(by_year_too(entry, simulated))
        scored = with_truths_for(scored, entry.series, model.cycle if model else None)
        scored = scored._replace(single={**scored.single, **method.truths()})
    return _record_of(scenario, replicate, _entry_of(scored, source.cycle), entries)


def _attempt(
    method: Method, catalogue: Catalogue, rules: Rules, screened: dict[Rules, Screened]
) -> Entry:
    if rules not in screened:
        try:
            screened[rules] = Screened.of(catalogue, method.scenario.cycle, rules)
        except SimestError as error:
            return failure(str(error)).setting(dropped_histories=len(catalogue))
    data, started = screened[rules], perf_counter()
    try:
        with single_threaded():
            entry = method.run(data).setting(seconds=perf_counter() - started)
    except Exception as error:
        entry = failure(reason_to_store(error, method.place))
    return entry.setting(dropped_histories=len(catalogue) - len(data.catalogue))


def _entry_of(simulated: Simulated, cycle: LifeCycle) -> Entry:
    catalogue, single, annual, _ = simulated
    values = {
        "truth": list(single.values()),
        "annual_truth": np.reshape(list(annual.values()), (len(annual), len(catalogue.years))),
        "surveyed": catalogue.surveyed,
        "pairs": pairs_seen(catalogue, cycle),
        "calves": np.count_nonzero(is_any(catalogue.histories, (CALF, UNSEXED_CALF)), axis=0),
        **{name: getattr(catalogue.fieldwork, name) for name in FIELDWORK},
    }
    return Entry(values, list(single), list(annual), catalogue.years.tolist())


def _record_of(scenario: int, replicate: int, simulated: Entry, fits: Sequence[Entry]) -> Record:
    entries = [*fits, simulated]
    labels = united(entry.labels for entry in entries)
    arrays = empty_arrays({**labels, "estimator": range(len(fits))})
    arrays["iterations"][:] = 0  # missing only while a fit is pending
    for row, entry in enumerate(entries):
        at = {axis: positions(own, labels[axis]) for axis, own in entry.labels.items()}
        at["estimator"] = slice(row, row + 1)
        for name, value in entry.values.items():
            assign_at(arrays[name], [at[axis] for axis in STORED[name].within_replicate], value)
    arrays["message"][:] = list(map(_storable, arrays["message"]))
    return Record(scenario, replicate, labels, arrays)


def _storable(message: str) -> str:
    """One short line, without the control characters that netCDF refuses or a terminal obeys."""
    line = "".join(char if char.isprintable() else " " for char in message[:_LONGEST_MESSAGE])
    return line + "…" * (len(message) > _LONGEST_MESSAGE)
