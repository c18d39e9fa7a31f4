"""What external code returns, checked and put in the form of built-in fits and true values."""

import reprlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, get_args

import numpy as np

from operating_models.truth import Truth
from simest.catalogue.catalogue import Catalogue
from simest.catalogue.histories import NO_SURVEY
from simest.core.array_types import Floats, Indices
from simest.core.errors import suggest
from simest.core.life_cycles.cycle import SYMBOLS
from simest.core.processes import ExternalError
from simest.core.years import split_name
from simest.estimation.result import Estimates, Fit, Status
from simest.estimation.uncertainty.intervals import interval
from simest.study.simulation import Replicate
from simest.variables import GLOSSARY, SINGLE, Glossary

Values = dict[str, Floats]

_ABOUT_A_FIT = {
    *("status", "message", "objective", "components", "n_parameters"),
    *("max_gradient", "positive_definite", "iterations", "seconds"),
}


def fit_by(function: Callable[[Catalogue], Any], catalogue: Catalogue, glossary: Glossary) -> Fit:
    return read_fit(function(catalogue), catalogue.years, glossary)


def simulate_by(
    function: Callable[[np.random.Generator], Any], rng: np.random.Generator
) -> tuple[Catalogue, Values, Values]:
    """The catalogue, and the single and yearly true values."""
    match function(rng):
        case Replicate(catalogue, truth) | (Catalogue() as catalogue, Truth() as truth):
            return catalogue, *_by_year(truth.single | truth.annual, catalogue.years, GLOSSARY)
        case (Catalogue() as catalogue, Mapping() as truth):
            _check_shape(catalogue)
            return catalogue, *_by_year(truth, catalogue.years, GLOSSARY)
        case answer:
            raise ExternalError(
                f"expected a Catalogue and a dict of true values, found {reprlib.repr(answer)}"
            )


def read_fit(answer: Any, years: Indices, glossary: Glossary = GLOSSARY) -> Fit:
    """A fit from the form that `simest fit --json` prints, or from its `estimates` alone."""
    if isinstance(fit := getattr(answer, "result", answer), Fit):  # as `simest.fit` returns it
        return replace(fit, solution=None)
    if not isinstance(answer, Mapping):
        raise ExternalError(f"expected a dict of estimates, found {reprlib.repr(answer)}")
    if "estimates" not in answer:
        answer = {**answer, "estimates": {k: v for k, v in answer.items() if k not in _ABOUT_A_FIT}}
    singles, annuals = _read_estimates(_table(answer, "estimates"), years, glossary)
    numbers = {
        key: _number(answer.get(key), key)
        for key in ("objective", "max_gradient", "positive_definite")
    }
    status, message = _outcome(answer, numbers["positive_definite"], [singles, annuals])
    return Fit(
        status=status,
        message=message,
        years=years,
        parameters=tuple(singles),
        series=tuple(annuals),
        single=_stacked(singles, ()),
        annual=_stacked(annuals, years.shape),
        objective=numbers["objective"],
        components={
            str(name): _number(value, f"components: {name}")
            for name, value in _table(answer, "components").items()
        },
        n_parameters=_count(answer, "n_parameters"),
        max_gradient=numbers["max_gradient"],
        positive_definite=numbers["positive_definite"] == 1,
        iterations=_count(answer, "iterations"),
    )


def _outcome(
    answer: Mapping[str, Any], positive_definite: float, found: list[dict[str, Estimates]]
) -> tuple[Status, str]:
    status, message = _unboxed(answer.get("status")), str(_unboxed(answer.get("message")) or "")
    if status not in (None, *get_args(Status)):
        raise ExternalError(f"status: found {status!r}; {suggest(str(status), get_args(Status))}")
    if status in ("failed", "not_converged"):
        return status, message
    if not any(np.isfinite(one.estimate).any() for group in found for one in group.values()):
        return "failed", message or "returned no finite estimate"
    if status is None and positive_definite == 0:
        return "not_converged", message or "the Hessian is not positive definite"
    return "converged", message


def _read_estimates(
    table: Mapping[str, Any], years: Indices, glossary: Glossary
) -> tuple[dict[str, Estimates], dict[str, Estimates]]:
    entries = {
        name: entry if isinstance(entry, Mapping) else {"estimate": entry}
        for name, entry in table.items()
    }
    for name, entry in entries.items():
        if "estimate" not in entry:
            raise ExternalError(f"{name}: has no 'estimate', only {', '.join(map(str, entry))}")
    columns = [
        _by_year(
            {name: entry[field] for name, entry in entries.items() if field in entry},
            years,
            glossary,
        )
        for field in Estimates._fields
    ]
    singles, annuals = (
        {
            name: _with_interval(name, [column.get(name) for column in kind], glossary)
            for name in kind[0]
        }
        for kind in zip(*columns, strict=True)
    )
    return singles, annuals


def _with_interval(name: str, given: list[Any], glossary: Glossary) -> Estimates:
    """Where none is given, an interval is symmetric on the quantity's link scale."""
    estimate, se, lower, upper, at_bound = np.broadcast_arrays(
        *(np.nan if values is None else values for values in given)
    )
    if np.any(se < 0) or np.any(lower > upper):
        raise ExternalError(f"{name}: has a negative se, or a lower end above the upper")
    link = glossary.variables[name].link if name in glossary.variables else "identity"
    ends = interval(estimate, se, link)
    # At 0 or 1 the link scale has no interval.
    plain = np.clip(interval(estimate, se, "identity"), 0, 1 if link == "logit" else None)
    ends = np.where(np.isnan(ends).any(axis=0), plain, ends)
    lower, upper = np.where(np.isnan([lower, upper]), ends, [lower, upper])
    return Estimates(estimate, se, lower, upper, at_bound == 1)


def _stacked(named: dict[str, Estimates], shape: tuple[int, ...]) -> Estimates:
    estimate, se, lower, upper, at_bound = (
        np.array([one[field] for one in named.values()], np.float64).reshape(len(named), *shape)
        for field in range(len(Estimates._fields))
    )
    return Estimates(estimate, se, lower, upper, at_bound.astype(bool))


def _by_year(table: Mapping[Any, Any], years: Indices, glossary: Glossary) -> tuple[Values, Values]:
    """Single values and yearly series, from names such as `rho`, `delta` and `delta[2015]`."""
    single: Values = {}
    annual: Values = {}
    span = f"{years[0]}-{years[-1]}"
    for key, value in table.items():
        name, values = str(key), _numbers(value, key)
        quantity, year = split_name(name)
        if year and year.isdecimal():
            if int(year) not in years:
                raise ExternalError(f"{key}: the year is outside the catalogue's span, {span}")
            series = annual.setdefault(quantity, np.full(len(years), np.nan))
            series[years == int(year)] = _number(value, key)
        elif values.size == 1 and (name in SINGLE or name not in glossary.yearly):
            single[name] = values.reshape(())
        elif values.size == 1 or values.shape == years.shape:
            annual[name] = np.resize(values, len(years))
        else:
            raise ExternalError(
                f"{key}: expected one value, or one for each year of {span}; found {values.size}"
            )
    return single, annual


def _numbers(value: Any, key: str) -> Floats:
    try:
        cells = np.array(value, dtype=object)
        cells[cells == "NA"] = np.nan  # as R's jsonlite writes it
        return cells.astype(float)
    except (TypeError, ValueError):
        raise ExternalError(f"{key}: expected a number, found {reprlib.repr(value)}") from None


def _number(value: Any, key: str) -> float:
    if (values := _numbers(value, key)).size != 1:
        raise ExternalError(f"{key}: expected one number, found {reprlib.repr(value)}")
    return values.item()


def _count(answer: Mapping[str, Any], key: str) -> int:
    number = _number(answer.get(key), key)
    if not (np.isnan(number) or number.is_integer()):
        raise ExternalError(f"{key}: expected a whole number, found {number}")
    return int(np.nan_to_num(number))


def _unboxed(value: Any) -> Any:
    return value[0] if isinstance(value, list) and len(value) == 1 else value


def _table(answer: Mapping[str, Any], key: str) -> Mapping[str, Any]:
    if not isinstance(table := answer.get(key) or {}, Mapping):
        raise ExternalError(f"{key}: expected values by name, found {reprlib.repr(table)}")
    return table


def _check_shape(catalogue: Catalogue) -> None:
    years = catalogue.years
    if years.ndim != 1 or not years.size or np.any(np.diff(years) != 1):
        raise ExternalError("the catalogue's years must run from first to last with none left out")
    if not catalogue.histories.shape[1:] == catalogue.surveyed.shape == years.shape:
        raise ExternalError(
            f"the catalogue's histories and `surveyed` need {len(years)} years each"
        )
    if not np.isin(catalogue.histories, np.delete(range(len(SYMBOLS)), NO_SURVEY)).all():
        raise ExternalError(
            "the catalogue's capture histories may hold only 0, 1 and 2, or the position of "
            "another code in Catalogue.SYMBOLS"
        )
