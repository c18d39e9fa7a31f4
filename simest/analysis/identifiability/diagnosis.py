"""`identify`: one model against one catalogue, or against an operating model's expected counts."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from operating_models.model import OperatingModel
from simest.analysis.expected.approximation import approximate
from simest.analysis.identifiability.directions import Direction, flat_directions
from simest.analysis.identifiability.precision import (
    VERDICTS,
    expected_information,
    precision_table,
)
from simest.analysis.identifiability.profiling import Curve, Profiler, Surface
from simest.catalogue.catalogue import Catalogue
from simest.catalogue.io.reading import read_catalogue
from simest.catalogue.validation import screen
from simest.core.errors import InputError
from simest.core.years import split_name
from simest.estimation.fitting import fit_counts, fit_problem, single_threaded
from simest.estimation.model import STAGES, Model, load_model
from simest.estimation.optimiser import FitError
from simest.estimation.problem import Problem
from simest.estimation.profile import estimate_of
from simest.estimation.result import Fit

#: Seldom of interest in themselves, so never profiled unless asked for.
_NUISANCE = ("p_adult", "p_calf", "r_star", *STAGES)
_PROFILED = 3


@dataclass(frozen=True, eq=False)
class Identifiability:
    fit: Fit
    #: Whether the fit is to an operating model's expected counts.
    expected: bool
    #: By parameter: its standard errors, the shares of its precision, and a verdict.
    parameters: pd.DataFrame
    directions: list[Direction]
    profiles: list[Curve]
    pairs: list[Surface]


def identify(
    source: Catalogue | OperatingModel | str | Path,
    model: Model | str | Path = "delta",
    *,
    profiles: Sequence[str] | None = None,
    pairs: Sequence[Sequence[str]] | None = None,
) -> Identifiability:
    """Which of a model's parameters a catalogue, or an operating model's surveys, can determine.

    Unless told which, it profiles the three most doubtful parameters, and the worst of them
    together with its closest rival. Give `()` for none.
    """
    model = load_model(model)
    for pair in pairs or ():
        if len(pair) != 2 or pair[0] == pair[1]:
            raise InputError(f"a pair is two different parameters, found '{','.join(pair)}'")
    if isinstance(source, str | Path) and names_a_catalogue(source):
        source = read_catalogue(source)
    fit = _fit(source, model)
    if fit.solution is None:
        raise FitError(f"the model cannot be fitted: {fit.message}")
    for name in (*(profiles or ()), *(name for pair in pairs or () for name in pair)):
        estimate_of(fit, name)  # a mistaken name is refused before the slow part
    with single_threaded():
        information = expected_information(fit.solution)
        table, directions = precision_table(fit, information), flat_directions(information)
    doubtful = _doubtful(table, fit)
    profiles = doubtful[:_PROFILED] if profiles is None else profiles
    pairs = _closest_pair(table, doubtful, fit) if pairs is None else pairs
    profiler = Profiler(fit)
    return Identifiability(
        fit,
        not isinstance(source, Catalogue),
        table,
        directions,
        [profiler.curve(name) for name in dict.fromkeys(profiles)],
        [profiler.surface((first, second)) for first, second in pairs],
    )


def names_a_catalogue(source: str | Path) -> bool:
    """An operating model is a TOML file, or a bare name that is no file."""
    path = Path(source)
    return path.suffix.lower() != ".toml" and (bool(path.suffix) or path.is_file())


def _fit(source: Catalogue | OperatingModel | str | Path, model: Model) -> Fit:
    if isinstance(source, Catalogue):
        model.check_span(int(source.years[0]), int(source.years[-1]))
        allowed, _ = screen(source, drop=False, first_calving_age=model.first_calving_age)
        return fit_counts(allowed.counts(), model)
    typical = approximate(source, model).fit
    problem = Problem.of(typical.settled_model(), typical.expectation.counts)
    return fit_problem(problem, typical.information.values)


def _doubtful(table: pd.DataFrame, fit: Fit) -> list[str]:
    """The parameters of interest that can be profiled: worst first, and then latest first."""
    rank = table["verdict"].map(list(VERDICTS).index)
    ranked = table.assign(rank=rank)[::-1].sort_values(["rank", "from_data"], kind="stable")
    return [
        name
        for name in ranked.index
        if split_name(name)[0] not in _NUISANCE and _can_hold(fit, name)
    ]


def _closest_pair(table: pd.DataFrame, doubtful: list[str], fit: Fit) -> list[tuple[str, str]]:
    found = [
        (name, rival)
        for name in doubtful
        for rival in table["confounded_with"][name].split(", ")
        if _can_hold(fit, rival)
    ]
    return found[:1]


def _can_hold(fit: Fit, name: str) -> bool:
    try:
        estimate_of(fit, name)
    except InputError:
        return False
    return True
