"""Fits, tests of causes and projections for R."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

import simest
from simest.analysis.explanation import Explanation, explain_prepared, plan_explanation
from simest.assessment import Assessment
from simest.catalogue.questions import asking_also
from simest.catalogue.validation import what_to_drop
from simest.core.errors import InputError
from simest.display.layout import paragraphs, sentences, table
from simest.estimation.model import resolve_model
from simest.r.calling import in_r_terms
from simest.r.catalogues import check_reading, opened, operating_model
from simest.r.values import pack
from simest.report import explanation as explanation_report
from simest.report.assessment.summary import headline_rows
from simest.report.assessment.warnings import unlike_penalties
from simest.report.assessment.words import row_title
from simest.variables import CAUSES, VARIABLES

_DIAGNOSTICS = ("bounds", "restarts", "goodness", "retrospective")


def fit(source: Any, model: Any, reading: Mapping[str, Any], **options: Any) -> dict[str, Any]:
    check_reading(source, reading)
    return _fit(simest.fit(source, _model(model), **options, **reading))


def _model(model: Any) -> Any:
    return resolve_model(model, Path.cwd(), "model") if isinstance(model, Mapping) else model


def diagnose(fitted: Assessment, **options: Any) -> dict[str, Any]:
    return _fit(fitted.diagnose(**options))


def _fit(fitted: Assessment) -> dict[str, Any]:
    estimates = fitted.to_frame().reset_index()
    first = int(fitted.counts.years[0])
    rows = headline_rows([fitted]) if fitted.estimates else []
    headline = estimates.set_index("name").loc[[row.flat_name(first) for row in rows]]
    headline = headline.rename(columns={"year": "years"}).assign(years=[row.years for row in rows])
    found = {
        "name": fitted.name,
        "status": fitted.status,
        "message": fitted.result.message,
        "objective": fitted.objective,
        "components": dict(fitted.components),
        "n_parameters": fitted.result.n_parameters,
        "aic": fitted.aic,
        "estimates": estimates,
        ".headline": headline,
        "warnings": list(map(in_r_terms, fitted.warnings)),
        "notes": list(fitted.notes),
        ".labels": labels(),
        ".text": in_r_terms(repr(fitted)),
        ".python": pack(fitted),
    }
    if (checks := fitted.diagnostics) is not None:
        tables = {name: getattr(checks, name) for name in _DIAGNOSTICS}
        tables["mohn_rho"] = checks.mohn_rho.rename_axis("quantity").to_frame("mohn_rho")
        found["diagnostics"] = {
            name: rows.reset_index(names=rows.index.name or "name") for name, rows in tables.items()
        }
    return found


def labels() -> dict[str, str]:
    """What a plot calls each quantity. R's pdf device has no Greek letters."""
    return {
        name: " ".join(word for word in variable.words.split() if word.isascii())
        for name, variable in VARIABLES.items()
        if variable.words
    } | {"growth_rate": row_title("growth_rate")}


def why_incomparable(fits: list[Assessment]) -> str:
    """Why the AICs of these fits do not compare; empty if they do."""
    for fitted in fits:
        if part := fitted.counts.differs_from(fits[0].counts):
            return f"These fits are to different {part}, so their AICs do not compare."
    return unlike_penalties(fits)


def explain(
    source: Any,
    model: Any,
    reading: Mapping[str, Any],
    *,
    bootstrap: int,
    seed: int,
    drop_forbidden: bool,
    drop_forbidden_sightings: bool,
    jobs: int | None = None,
    fixed: Mapping[str, float] | None = None,
    change_year: int | None = None,
    first_calving_age: int | None = None,
) -> dict[str, Any]:
    drop = what_to_drop(drop_forbidden, drop_forbidden_sightings)
    plan = plan_explanation(_model(model), drop, fixed, first_calving_age, change_year)
    with asking_also(plan.questions):
        whole = opened(source, reading)
    catalogue, dropped = plan.prepare(whole)
    name = Path(source).name if isinstance(source, str) else ""
    found = explain_prepared(catalogue, plan, bootstrap, seed, jobs, name)
    verdicts = table(explanation_report.verdict_table(found), words=["verdict"])
    return {
        "causes": found.causes.reset_index(),
        "pairs": found.pairs.reset_index(),
        "warnings": list(map(in_r_terms, explanation_report.cautions(found))),
        "notes": [*whole.notes, *(f"left out as forbidden: {one}" for one in dropped)],
        ".labels": {name: cause.words for name, cause in CAUSES.items()},
        ".text": in_r_terms(paragraphs(verdicts, sentences(explanation_report.answer(found)))),
        ".python": pack(found),
    }


def project(source: Any, **options: Any) -> dict[str, Any]:
    from simest.projection import open_source

    if isinstance(source, Mapping):
        source = operating_model(source)
    if (start := open_source(source)) is None:
        raise InputError(
            "source: expected a fit or an operating model; give a catalogue to fit_model() first"
        )
    found = simest.project(start, **options)
    return {
        "risks": found.risks.reset_index(),
        "quantiles": found.to_frame(),
        ".labels": labels() | {"pairs": "pairs seen"},
        ".text": in_r_terms(repr(found)),
        ".python": pack(found),
    }


def draws(projection: Any) -> pd.DataFrame:
    rows = projection.draws.to_dataframe(["future", "draw", "year"]).reset_index()
    return rows.assign(draw=rows.draw + 1)


def write(results: list[Any], folder: str, **options: Any) -> Path:
    first = results[0]
    if isinstance(first, Assessment):
        return simest.write_assessment(results, folder, **options)
    if isinstance(first, Explanation):
        return simest.write_explanation(first, folder)
    return first.write(folder)
