"""Which causes of missing pairs a catalogue needs."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from itertools import combinations, product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtri

from operating_models.seeds import Streams
from simest.assessment.preparation import ModelLike, the_model
from simest.assessment.sources import prepare, stated
from simest.catalogue.validation import Forbidden
from simest.core.array_types import Floats
from simest.core.errors import InputError
from simest.core.life_cycles.cycle import LifeCycle
from simest.core.life_cycles.files import RIGHT_WHALE
from simest.core.limits import MOST_BOOTSTRAP, whole_number
from simest.core.workers import map_in_workers, workers_for
from simest.estimation.causes import CauseTests, baselines_of
from simest.estimation.fitting import fit_counts, single_threaded
from simest.estimation.problem import Problem
from simest.estimation.result import Fit
from simest.estimation.suitability import untested_rates
from simest.estimation.uncertainty.intervals import Z_95
from simest.explanation.sizes import CauseSizes
from simest.formatting import listed
from simest.performance.model_choice import LEVEL, threshold_of
from simest.variables import CAUSES

NEEDED, NOT_NEEDED, CONFOUNDED = "needed", "not needed", "cannot be told from"
OTHER_WAY = "changed the other way"
#: With fewer bootstrap catalogues, no p-value could reach the level of the test.
FEWEST_BOOTSTRAP = 19
_BATCH = 25


@dataclass(frozen=True, eq=False, repr=False)
class Explained:
    """The test of each cause."""

    #: A row for each cause. docs/explain.md lists the columns.
    causes: pd.DataFrame
    #: By year: the pairs `seen`, `fitted`, and expected with `no_cause`.
    pairs: pd.DataFrame
    #: For each cause, the statistics of its bootstrap catalogues.
    bootstrap: dict[str, Floats]
    #: Of the model with every cause.
    fit: Fit
    source: str = ""
    #: The years behind the usual rates; None if the model fixes those rates.
    usual_years: list[int] | None = None
    #: What the catalogue's reader took for granted, and the histories left out.
    notes: tuple[str, ...] = ()
    dropped: tuple[Forbidden, ...] = ()
    #: Of the model with every cause: its life cycle, whether its likelihood is conditional, and the
    #: rates that it lets change and that are no cause's.
    cycle: LifeCycle = RIGHT_WHALE
    is_conditional: bool = False
    untested: tuple[str, ...] = ()

    @property
    def missing_pairs(self) -> float:
        return float((self.pairs["no_cause"] - self.pairs["fitted"]).sum())


def explain(
    catalogue: Any,
    model: ModelLike = "any-cause",
    *,
    change_year: int | None = None,
    bootstrap: int = 199,
    seed: int = 1,
    fixed: Mapping[str, float] | None = None,
    jobs: int | None = None,
    **options: Any,
) -> Explained:
    """Test each cause of missing pairs, with all the others free.

    Args:
        catalogue: A Catalogue, or a file or DataFrame to read; or a fit or its file, for its data.
        model: The model with every cause: a shipped name, the path of a model file, or a Model.
        change_year: About when the counts fell, in place of the model's. Shipped ones have 2014.
        bootstrap: Catalogues simulated for each cause, to set its threshold.
        seed: For those catalogues.
        fixed: Values to hold, by name, as in {"rho": 0.9}.
        jobs: Worker processes. By default, one for each core.
        options: Those of `fit` and `read_catalogue`, such as `drop_forbidden` and `keep_years`.

    Returns:
        An explanation. Its `causes` is a data frame with a row for each of delta, beta, gamma,
        survival and detection that the model lets change, and columns that include `statistic`,
        `p_value` and `verdict`.

    Example:
        >>> import simest
        >>> catalogue = simest.simulate("delta", seed=1).catalogue
        >>> simest.explain(catalogue, bootstrap=19).causes.verdict["delta"]
        'needed'
    """
    options = stated(options, explain) | {"fixed": fixed, "change_year": change_year}
    plan, data = prepare(catalogue, model, options, "explain")
    bootstrap = whole_number(bootstrap, "bootstrap", FEWEST_BOOTSTRAP, MOST_BOOTSTRAP)
    seed, jobs = Streams(seed).seed, workers_for(bootstrap, jobs)
    (model,) = plan.models.values()
    counts = data.counts.read_by(model.cycle)
    _check_baselines(Problem.of(model, counts), *plan.models)
    fit = fit_counts(counts, model)
    with single_threaded():
        tests = CauseTests.of(fit)
    causes, sizes = tests.causes, CauseSizes(tests)
    batches = [range(at, min(at + _BATCH, bootstrap)) for at in range(0, bootstrap, _BATCH)]
    found = map_in_workers(partial(_bootstrap, tests, seed), list(product(causes, batches)), jobs)
    simulated = dict(zip(causes, np.concatenate(found).reshape(len(causes), -1), strict=True))
    rows = {cause: _test(tests.statistic(cause), simulated[cause]) for cause in causes}
    spare = [cause for cause in causes if not rows[cause]["p_value"] <= LEVEL]
    measured = map_in_workers(partial(_measure, sizes, spare), causes, jobs)
    with single_threaded():
        for cause, size in zip(causes, measured, strict=True):
            rivals = (
                _rivals(tests, cause, spare, rows[cause]["threshold"]) if cause in spare else ()
            )
            change = size["size"] - size["usual"]
            verdict = _verdict(cause, cause in spare, rivals, change, size["missing"])
            rows[cause] = {"verdict": verdict, "rivals": " ".join(rivals), **rows[cause], **size}
    fitted, no_cause = (sizes.pairs(tests.full.values[None], some)[0] for some in (causes, ()))
    pairs = pd.DataFrame(
        {"seen": counts.pairs, "fitted": fitted, "no_cause": no_cause},
        pd.Index(counts.years, name="year"),
    )
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("cause")
    about = data.source, _usual_years(tests), data.notes, data.dropped
    of_model = model.cycle, model.is_conditional, tuple(untested_rates(model))
    return Explained(table, pairs[counts.surveyed], simulated, fit, *about, *of_model)


def _check_baselines(problem: Problem, name: str) -> None:
    baselines, counts = baselines_of(problem), problem.counts
    if not baselines:
        raise InputError(
            f"{the_model(name)} cannot explain this catalogue: no cause is free to act in a year "
            "that the surveys inform; check --change-year and --fix"
        )
    if unknown := [cause for cause, baseline in baselines.items() if not baseline.is_known]:
        raise InputError(
            f"{the_model(name)} cannot explain this catalogue: it lets "
            f"{listed(CAUSES[cause].words for cause in unknown)} act from the first survey, in "
            f"{counts.years[counts.surveyed][0]}, so there are no usual years to compare with. "
            "Keep earlier years, or give a later --change-year"
        )


def _usual_years(tests: CauseTests) -> list[int] | None:
    problem = tests.full.problem
    usual = [it.usual for it in tests.baselines.values() if it.position in problem.free.tolist()]
    # The last year's rates lead beyond the data.
    return problem.counts.years[:-1][np.all(usual, axis=0)[:-1]].tolist() if usual else None


def _bootstrap(tests: CauseTests, seed: int, task: tuple[str, range]) -> list[float]:
    cause, batch = task
    return [tests.bootstrap(cause, Streams(seed, n).generator(cause)) for n in batch]


def _test(statistic: float, simulated: Floats) -> dict[str, Any]:
    """A catalogue that could not be refitted counts against the cause."""
    simulated = np.nan_to_num(simulated, nan=np.finfo(float).max)
    return {
        "statistic": statistic,
        "threshold": float(threshold_of(simulated, LEVEL)),
        "p_value": (1 + (simulated >= statistic).sum()) / (1 + len(simulated)),
    }


def _measure(sizes: CauseSizes, spare: list[str], cause: str) -> dict[str, Any]:
    years = sizes.tests.full.problem.counts.years[sizes.tests.baselines[cause].measured]
    row: dict[str, Any] = {"first_year": int(years[0]), "last_year": int(years[-1])}
    row["usual"] = sizes.usual(cause)
    for name, found, without in (
        ("size", sizes.size(cause, Z_95), row["usual"]),
        ("missing", sizes.missing(cause, Z_95), 0.0),
    ):
        # A cause that is not needed may be absent, whatever its profile says.
        ends = [found.lower, found.upper, *([without] if cause in spare else [])]
        row |= {name: found.estimate, f"{name}_lower": min(ends), f"{name}_upper": max(ends)}
    return row


def _verdict(
    cause: str, is_spare: bool, rivals: tuple[str, ...], change: float, missing: float
) -> str:
    if rivals:
        return f"{CONFOUNDED} {listed(CAUSES[rival].words for rival in rivals)}"
    if is_spare:
        return NOT_NEEDED
    # The test finds any change in the rate, and shorter rests must not be called longer ones.
    # Nor need a worse mean remove pairs: good early years can outweigh bad late ones.
    return NEEDED if (change > 0) == CAUSES[cause].rises and missing > 0 else OTHER_WAY


def _rivals(tests: CauseTests, cause: str, spare: list[str], threshold: float) -> tuple[str, ...]:
    """The fewest other causes, none of them needed, without which this one would be."""
    # With fewer rivals the statistic is larger by chance, but no larger than χ².
    threshold = max(threshold, chdtri(tests.baselines[cause].measured.sum(), LEVEL))
    others = [other for other in spare if other != cause]
    for size in range(1, len(others) + 1):
        statistics = {some: tests.statistic(cause, *some) for some in combinations(others, size)}
        if statistics[best := max(statistics, key=statistics.__getitem__)] > threshold:
            alone = CauseTests(tests.without(*best))
            removes_pairs = CauseSizes(alone).part(cause, alone.full.values[None])[0] > 0
            return best if removes_pairs else ()
    return ()
