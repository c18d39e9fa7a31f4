"""Which causes of missing pairs a catalogue needs: first by family, and then one by one."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from operating_models.seeds import Streams
from simest.assessment.preparation import Data, ModelLike, Unnamed, the_model
from simest.assessment.sources import Options, prepare, stated
from simest.catalogue.validation import Forbidden
from simest.core.array_types import Floats
from simest.core.errors import InputError
from simest.core.life_cycles.cycle import LifeCycle
from simest.core.life_cycles.files import RIGHT_WHALE
from simest.core.limits import MOST_BOOTSTRAP, whole_number
from simest.core.workers import map_in_workers, workers_for
from simest.estimation.causes import CauseTests, baselines_of
from simest.estimation.fitting import fit_counts, single_threaded
from simest.estimation.model import Model
from simest.estimation.problem import Problem
from simest.estimation.result import Fit
from simest.estimation.suitability import untested_rates
from simest.estimation.uncertainty.intervals import Z_95
from simest.explanation.sizes import CauseSizes
from simest.explanation.ties import (
    Accounts,
    accounts_of_breeding,
    named_rivals,
    rivals_among,
    substitutes,
)
from simest.formatting import listed
from simest.performance.model_choice import LEVEL, threshold_of
from simest.variables import CAUSES, OVERALL

NEEDED, NOT_NEEDED, CONFOUNDED = "needed", "not needed", "cannot be told from"
OTHER_WAY = "changed the other way"
#: With fewer bootstrap catalogues, no p-value could reach the level of the test.
FEWEST_BOOTSTRAP = 19
_BATCH = 25
_FAMILY_COLUMNS = [
    *("verdict", "rivals", "statistic", "threshold", "p_value"),
    *("missing", "missing_lower", "missing_upper"),
]
#: With no model named, it is widened to `_WIDER`.
DEFAULT_MODEL, _WIDER = Unnamed("any-cause"), "any-mechanism"

Row = dict[str, Any]


@dataclass(frozen=True, eq=False, repr=False)
class Explained:
    """The test of each cause, and of each family of causes."""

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
    #: The row for all the causes together, a row for each family, and the bootstrap statistics of
    #: both. A result that an earlier release saved has none.
    overall: pd.Series | None = None
    families: pd.DataFrame | None = None
    family_bootstrap: dict[str, Floats] | None = None
    #: If breeding fell: each smallest set of its mechanisms that fits, with its statistic.
    accounts: Accounts | None = None
    #: The bootstrap catalogues that were asked for. A test that was sure to fail may have fewer.
    n_bootstrap: int | None = None

    @property
    def missing_pairs(self) -> float:
        return float((self.pairs["no_cause"] - self.pairs["fitted"]).sum())


def explain(
    catalogue: Any,
    model: ModelLike = DEFAULT_MODEL,
    *,
    change_year: int | None = None,
    bootstrap: int = 199,
    seed: int = 1,
    fixed: Mapping[str, float] | None = None,
    jobs: int | None = None,
    **options: Any,
) -> Explained:
    """Test whether anything changed; whether it was breeding, deaths or sightings; and how.

    Args:
        catalogue: A Catalogue, or a file or DataFrame to read; or a fit or its file, for its data.
        model: The model with every cause: a shipped name, the path of a model file, or a Model.
            If you leave it out, "any-cause" is widened to "any-mechanism", which has eight causes.
            Name "any-cause" to test only its five.
        change_year: About when the counts fell, in place of the model's. Shipped ones have 2014.
        bootstrap: Catalogues simulated for each test, to set its threshold.
        seed: For those catalogues.
        fixed: Values to hold, by name, as in {"rho": 0.9}.
        jobs: Worker processes. By default, one for each core.
        options: Those of `fit` and `read_catalogue`, such as `drop_forbidden` and `keep_years`.

    Returns:
        An explanation. Its `families` is a data frame with a row for each of breeding, deaths and
        sightings, and columns that include `statistic`, `p_value` and `verdict`. `overall` is the
        same for all together, and `causes` for each cause that the model lets change.

    Example:
        >>> import simest
        >>> catalogue = simest.simulate("delta", seed=1).catalogue
        >>> simest.explain(catalogue, bootstrap=19).families.verdict["breeding"]
        'needed'
    """
    options = stated(options, explain) | {"fixed": fixed, "change_year": change_year}
    model, data = _prepare(catalogue, model, options)
    bootstrap = whole_number(bootstrap, "bootstrap", FEWEST_BOOTSTRAP, MOST_BOOTSTRAP)
    seed, jobs = Streams(seed).seed, workers_for(bootstrap, jobs)
    counts = data.counts.read_by(model.cycle)
    fit = fit_counts(counts, model)
    with single_threaded():
        tests = CauseTests.of(fit)
    sizes, distinct = CauseSizes(tests), list(dict.fromkeys(tests.same_as.values()))
    simulated = _simulate(tests, distinct, bootstrap, seed, jobs)
    rows = {test: _test(tests.statistic(test), simulated[test]) for test in distinct}
    spare = [test for test, same in tests.same_as.items() if not rows[same]["p_value"] <= LEVEL]
    measured = map_in_workers(partial(_measure, sizes, spare), distinct, jobs)
    rows = {test: rows[test] | size for test, size in zip(distinct, measured, strict=True)}
    rows = {test: rows[same] for test, same in tests.same_as.items()}
    with single_threaded():
        rivals, accounts = _ties(tests, spare, rows)
        if tests.overlap:
            rows = _spanning(accounts, tests, rows)
    for test, row in rows.items():
        verdict = _verdict(tests.same_as[test], test in spare, rivals.get(test, ()), row)
        named = [it for one in rivals.get(test, ()) for it in _as_rivals_of(test, one, tests)]
        rows[test] = {"verdict": verdict, "rivals": " ".join(named), **row}

    fitted, no_cause = (sizes.pairs(tests.full.values[None], it)[0] for it in (tests.causes, ()))
    pairs = pd.DataFrame(
        {"seen": counts.pairs, "fitted": fitted, "no_cause": no_cause},
        pd.Index(counts.years, name="year"),
    )
    families = _table(rows, tests.families, "family")[_FAMILY_COLUMNS]
    return Explained(
        _table(rows, tests.causes, "cause"),
        pairs[counts.surveyed],
        {cause: simulated[cause] for cause in tests.causes},
        fit,
        *(data.source, _usual_years(tests), data.notes, data.dropped),
        *(model.cycle, model.is_conditional, tuple(untested_rates(model))),
        overall=families.iloc[0],
        families=families.drop(OVERALL),
        family_bootstrap={family: simulated[tests.same_as[family]] for family in tests.families},
        accounts=accounts,
        n_bootstrap=bootstrap,
    )


def _prepare(catalogue: Any, model: ModelLike, options: Options) -> tuple[Model, Data]:
    if isinstance(model, Unnamed):
        try:
            return _prepare(catalogue, _WIDER, options)
        except InputError as error:
            # The narrower model needs a year less, and has a first year's `resting` to fix.
            try:
                narrower, data = _prepare(catalogue, str(model), options)
            except InputError:
                raise error from None
            note = f"only the five causes of {model} were tested, since {_WIDER} does not suit"
            return narrower, data._replace(notes=(*data.notes, f"{note}: {error}"))
    plan, data = prepare(catalogue, model, options, "explain")
    ((name, prepared),) = plan.models.items()
    _check_baselines(Problem.of(prepared, data.counts), name)
    return prepared, data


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


def _simulate(
    tests: CauseTests, names: list[str], bootstrap: int, seed: int, jobs: int
) -> dict[str, Floats]:
    """With many causes, a test stops early once no further catalogues could make it pass."""
    found = {test: np.zeros(0) for test in names}
    first = min(2 * _BATCH, bootstrap) if tests.overlap else bootstrap
    for start, stop in ((0, first), (first, bootstrap)):
        batches = [range(at, min(at + _BATCH, stop)) for at in range(start, stop, _BATCH)]
        at_best = {
            it: np.pad(found[it], (0, bootstrap - start), constant_values=-1) for it in names
        }
        open_ = [it for it in names if _test(tests.statistic(it), at_best[it])["p_value"] <= LEVEL]
        tasks = list(product(open_, batches))
        done = map_in_workers(partial(_bootstrap, tests, seed), tasks, jobs)
        for (test, _), statistics in zip(tasks, done, strict=True):
            found[test] = np.append(found[test], statistics)
    return found


def _bootstrap(tests: CauseTests, seed: int, task: tuple[str, range]) -> list[float]:
    test, batch = task
    return [tests.bootstrap(test, Streams(seed, n).generator(test)) for n in batch]


def _test(statistic: float, simulated: Floats) -> Row:
    """A catalogue that could not be refitted counts against the cause."""
    simulated = np.nan_to_num(simulated, nan=np.finfo(float).max)
    return {
        "statistic": statistic,
        "threshold": float(threshold_of(simulated, LEVEL)),
        "p_value": (1 + (simulated >= statistic).sum()) / (1 + len(simulated)),
    }


def _measure(sizes: CauseSizes, spare: list[str], test: str) -> Row:
    row, ranges = Row(), []
    if test in CAUSES:
        years = sizes.tests.full.problem.counts.years[sizes.tests.baselines[test].measured]
        row = {"first_year": int(years[0]), "last_year": int(years[-1]), "usual": sizes.usual(test)}
        ranges.append(("size", sizes.size(test, Z_95), row["usual"]))
    for name, found, without in (*ranges, ("missing", sizes.missing(test, Z_95), 0.0)):
        # A cause that is not needed may be absent, whatever its profile says.
        ends = [found.lower, found.upper, *([without] if test in spare else [])]
        row |= {name: found.estimate, f"{name}_lower": min(ends), f"{name}_upper": max(ends)}
    return row


def _spanning(accounts: Accounts, tests: CauseTests, rows: Mapping[str, Row]) -> dict[str, Row]:
    """With each mechanism's ranges stretched to its size in every account that has it.

    Its many rivals can fit noise only by taking from it, so its profile alone ends too low.
    """
    spanning = {test: dict(row) for test, row in rows.items()}
    for account in accounts:
        best = tests.without(*(it for it in tests.families["breeding"] if it not in account))
        sizes = CauseSizes(CauseTests(best))
        measures = {"size": sizes.mean_rate, "missing": sizes.part}
        for cause, name in product(account, measures):
            row, value = spanning[cause], float(measures[name](cause, best.values[None])[0])
            row[f"{name}_lower"] = min(row[f"{name}_lower"], value)
            row[f"{name}_upper"] = max(row[f"{name}_upper"], value)
    return spanning


def _ties(
    tests: CauseTests, spare: list[str], rows: Mapping[str, Row]
) -> tuple[dict[str, tuple[str, ...]], Accounts]:
    """The rivals of each test that is not needed, and the accounts of any fall in breeding."""

    def among(level: Iterable[str]) -> dict[str, tuple[str, ...]]:
        own = [it for it in level if it in spare and it != OVERALL]
        return {it: rivals_among(own, tests, it, rows[it]["threshold"]) for it in own}

    # Skipped conception and the like overlap so far that any one of them, with the rest ruled out,
    # would be needed. So their rivals come from the accounts that fit.
    rivals = ({} if tests.overlap else among(tests.causes)) | among(tests.families)
    accounts = Accounts()
    if "breeding" in rows and "breeding" not in spare and rows["breeding"]["missing"] > 0:
        accounts = accounts_of_breeding(tests, spare, rows["breeding"]["threshold"])
    if tests.overlap:
        rivals |= {it: rivals.get(CAUSES[it].family, ()) for it in tests.causes if it in spare}
        rivals |= substitutes(list(accounts))
    return rivals, accounts


def _as_rivals_of(test: str, rival: str, tests: CauseTests) -> tuple[str, ...]:
    """A cause's rivals are given as causes, and a family's as families."""
    return tests.families.get(rival, (rival,)) if test in CAUSES else (rival,)


def _verdict(test: str, is_spare: bool, rivals: tuple[str, ...], row: Row) -> str:
    if rivals:
        return f"{CONFOUNDED} {named_rivals(rivals)}"
    if is_spare:
        return NOT_NEEDED
    # The test finds any change in the rate, and shorter rests must not be called longer ones.
    # Nor need a worse mean remove pairs: good early years can outweigh bad late ones.
    cause = CAUSES.get(test)
    is_worse = cause is None or (row["size"] > row["usual"]) == cause.rises
    return NEEDED if is_worse and row["missing"] > 0 else OTHER_WAY


def _table(rows: Mapping[str, Row], names: Iterable[str], axis: str) -> pd.DataFrame:
    return pd.DataFrame.from_dict({it: rows[it] for it in names}, orient="index").rename_axis(axis)
