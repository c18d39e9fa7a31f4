"""Each result in a few lines: what it is, its answer, and where the rest is to be found."""

import textwrap
from dataclasses import fields
from functools import singledispatch
from typing import Any

import numpy as np
import pandas as pd

from operating_models.model import OperatingModel
from operating_models.population import Population
from operating_models.truth import Truth
from simest.approximation.calibration import Calibration
from simest.approximation.measures import Approximation
from simest.catalogue.catalogue import Counts, Fieldwork
from simest.design.report import search as design_search
from simest.design.report import words as design_words
from simest.design.search import Search
from simest.display.layout import WIDTH, paragraphs, sentences, table
from simest.estimation.model import Model
from simest.estimation.profile import Profile
from simest.estimation.result import Fit
from simest.explanation import report as explanation
from simest.explanation.explained import Explanation
from simest.formatting import counted, dashed, in_words, listed, number, percent, significant
from simest.identifiability.identify import Identifiability
from simest.identifiability.report import summary as identifiability
from simest.record.plausibility import Plausibility
from simest.record.reference_set import ReferenceSet
from simest.record.report import plausibility, reference_set
from simest.study.simulation import Replicate
from simest.study.study import Study
from simest.variables import ABUNDANCE, LIFE_CYCLE_RATES

#: A rate with more periods than this is left to the figure.
_MOST_PERIODS = 8
_MOST_KEYS = 24


@singledispatch
def describe(result: Any) -> str:
    raise TypeError(f"{type(result).__name__} has no short display")


def _span(years: np.ndarray) -> str:
    return f"{years[0]}–{years[-1]}"


def _see(*names: str) -> str:
    return f"See {listed((f'.{name}' for name in names), None)}."


@describe.register
def _replicate(made: Replicate) -> str:
    counts = made.catalogue.counts()
    said = [
        f"A simulated population and its surveys, {_span(counts.years)}.",
        _true_numbers(made.truth),
        f"The catalogue has {counted(len(made.catalogue), 'capture history', 'capture histories')}"
        f", with {counted(round(counts.pairs.sum()), 'sighting')} of a mother with her calf in "
        f"{counted(int(counts.surveyed.sum()), 'survey')}.",
    ]
    return paragraphs(sentences(said), _see("catalogue", "truth", "life_histories()", "plot()"))


def _true_numbers(truth: Truth) -> str:
    calved, parous, total = (truth.annual[name] for name in ABUNDANCE)
    return (
        f"Females that have calved went from {calved[0]:,.0f} to {calved[-1]:,.0f}, "
        f"parous females from {parous[0]:,.0f} to {parous[-1]:,.0f}, "
        f"and all whales from {total[0]:,.0f} to {total[-1]:,.0f}."
    )


@describe.register
def _truth(truth: Truth) -> str:
    single = pd.Series(truth.single).map(number).rename_axis("single").to_frame("value")
    return paragraphs(
        sentences([f"The true values of a replicate, {_span(truth.years)}.", _true_numbers(truth)]),
        table(single),
        sentences([f".annual has {listed(truth.annual, None)}.", _see("single", "flat()")]),
    )


@describe.register
def _population(population: Population) -> str:
    return f"<Population of {counted(len(population), 'female')}, {_span(population.years)}>"


@describe.register
def _counts(counts: Counts) -> str:
    said = [
        f"Counts from {counted(int(counts.surveyed.sum()), 'survey')}, {_span(counts.years)}.",
        f"There are {counts.pairs.sum():,.0f} sightings of a mother with her calf. "
        f"{counts.new_cows.sum():,.0f} whales were first seen as mothers, and "
        f"{counts.new_calves.sum():,.0f} as calves.",
    ]
    yearly = "By year: .pairs, .new_cows and .new_calves. The m-arrays: .cow_next and .calf_next."
    return paragraphs(sentences(said), yearly)


@describe.register
def _fieldwork(fieldwork: Fieldwork) -> str:
    names = (field.name for field in fields(fieldwork))
    return sentences([f"Fieldwork in {counted(len(fieldwork.effort), 'year')}.", _see(*names)])


@describe.register
def _fit(fit: Fit) -> str:
    status = fit.status.replace("_", " ")
    return f"<Fit of {counted(fit.n_parameters, 'parameter')}, {status}: AIC {number(fit.aic, 1)}>"


@describe.register
def _profile(profile: Profile) -> str:
    rises = pd.Series(profile.rise, pd.Index([f"{it:g}" for it in profile.values], name="value"))
    return paragraphs(
        "A profile likelihood. Values with a rise below 1.92 are in the 95% interval.",
        table(rises.map(number).to_frame("rise")),
        _see("values", "rise", "fits"),
    )


@describe.register
def _operating_model(model: OperatingModel) -> str:
    return _settings("An operating model", model)


@describe.register
def _model(model: Model) -> str:
    return _settings("An estimation model", model)


def _settings(title: str, model: OperatingModel | Model) -> str:
    """Its keys, as in its file, less those left at their defaults."""
    keys = model.model_dump(mode="json", exclude_defaults=True, exclude={"description"})
    lines = [
        textwrap.shorten(f"{key} = {_as_written(value)}", WIDTH, placeholder=" …")
        for key, value in keys.items()
    ]
    if len(lines) > _MOST_KEYS:
        lines[_MOST_KEYS:] = ["…"]
    return paragraphs(
        sentences([": ".join(filter(None, [title, model.description]))]),
        "\n".join(lines),
        ".model_dump() has every key in full.",
    )


def _as_written(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_as_written(it)}' for key, it in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_as_written, value[:WIDTH]))}]"
    return f'"{value}"' if isinstance(value, str) else str(value).lower()


@describe.register
def _study(study: Study) -> str:
    n_fits = len(study.scenarios) * len(study.estimators) * study.replicates
    return sentences(
        [
            ": ".join(filter(None, [f"The study “{study.name}”", study.description])),
            f"{counted(len(study.scenarios), 'scenario')}: {listed(study.scenarios)}",
            f"{counted(len(study.estimators), 'estimator')}: {listed(study.estimators)}",
            f"{counted(study.replicates, 'replicate')} with seed {study.seed}, "
            f"which makes {counted(n_fits, 'fit')}.",
        ]
    )


@describe.register
def _approximation(found: Approximation) -> str:
    names = _main_quantities(found)
    measures = ("truth", "estimate", "bias", "se", "coverage")
    rows = {
        label: {
            "true value": number(truth),
            "typical estimate": number(estimate),
            "bias": significant(bias, se, signed=True),
            "standard error": significant(se, se),
            "coverage of 95% interval": percent(coverage, decimals=0),
        }
        for label, truth, estimate, bias, se, coverage in zip(
            names, *(found.measure(it, list(names.values())) for it in measures), strict=True
        )
    }
    said = [
        "What a simulation study would find, approximated from expected counts.",
        "" if found.converged else "The fit did not converge, so these values may be wrong.",
    ]
    return paragraphs(
        sentences(said),
        table(pd.DataFrame.from_dict(rows, orient="index").rename_axis("quantity")),
        _see("measure()", "to_dataset()", "plot()"),
    )


def _main_quantities(found: Approximation) -> dict[str, str]:
    """By label, a name: each rate period by period, final numbers, and the single quantities."""
    dataset, names = found.to_dataset(), {}
    for rate in dict.fromkeys(["delta", "survival", *LIFE_CYCLE_RATES]):
        # The last year's rates lead beyond the data.
        own = dataset.sel(series=rate).isel(year=slice(-1))
        levels = np.nan_to_num([own.annual_truth, own.annual_estimate])
        starts = np.flatnonzero(~np.isclose(levels[:, 1:], levels[:, :-1]).all(axis=0)) + 1
        runs = [
            own.year.values[run]
            for run in np.split(np.arange(own.sizes["year"]), starts)
            if own.annual_rmse.values[run[0]] != 0
        ]
        for run in runs if len(runs) <= _MOST_PERIODS else ():
            span = f"{run[0]}" if len(run) == 1 else _span(run)
            names[f"{in_words(rate)} in {span}"] = f"{rate}[{run[0]}]"
    judged = (dataset.rmse != 0) & dataset.truth.notnull()
    single = dataset.parameter.values[judged.values].tolist()
    others = [*(f"{name}[{dataset.year.values[-1]}]" for name in ("calved", "parous")), *single]
    return names | {in_words(name): name for name in others}


@describe.register
def _identifiability(found: Identifiability) -> str:
    return paragraphs(
        sentences(identifiability.answer(found)),
        _see("parameters", "directions", "profiles", "pairs", "plot()"),
    )


@describe.register
def _explanation(found: Explanation) -> str:
    cautions = (f"Warning: {one.removesuffix('.')}." for one in explanation.warnings_about(found))
    return paragraphs(
        sentences([*explanation.answer(found), *cautions]),
        table(explanation.verdict_table(found), words=["verdict"]),
        _see("causes", "pairs", "plot()"),
    )


@describe.register
def _plausibility(found: Plausibility) -> str:
    return paragraphs(sentences(plausibility.answer(found)), _see("figures", "simulated", "plot()"))


@describe.register
def _reference_set(found: ReferenceSet) -> str:
    size = f"A reference set of {counted(found.n_members, 'member')}."
    return paragraphs(
        sentences([size, *reference_set.answer(found)]),
        table(reference_set.cause_table(found)),
        _see("operating_model()", "causes", "plot()"),
    )


@describe.register
def _calibration(found: Calibration) -> str:
    changes = pd.json_normalize(found.changes, sep=" ").iloc[0].rename(dashed)
    said = (
        f"The calibrated model is left with a Poisson deviance of {number(found.deviance, 1)} from "
        f"the target's counts, over {counted(len(found.pairs), 'year')}. Sampling variation "
        "alone gives about 1 a year."
    )
    return paragraphs(
        sentences([said]),
        table(changes.map(number).rename_axis("setting").to_frame("value")),
        _see("model", "changes", "pairs", "plot()"),
    )


@describe.register
def _search(search: Search) -> str:
    settings, planning = search.settings, search.study.planning
    assert planning is not None
    aim = design_words.AIMS[settings.aim]
    rows = {
        name: {
            "fieldwork": design_words.describe(search.designs[name], planning.span),
            "cost": design_words.cost(float(search.screened.cost.sel(design=name))),
            aim: design_words.error(settings.aim, float(search.screened.score.sel(design=name))),
        }
        for name in search.leaders
    }
    return paragraphs(
        sentences(design_search.answer(search)),
        table(
            pd.DataFrame.from_dict(rows, orient="index").rename_axis("design"), words=["fieldwork"]
        ),
        _see("leaders", "designs", "screened", "plot()"),
    )
