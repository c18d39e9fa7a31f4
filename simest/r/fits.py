"""Fits, posteriors, tests of causes, verdicts and projections for R."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

import simest
from simest.assessment.report.summary import headline_rows
from simest.assessment.report.warnings import unlike_penalties
from simest.assessment.result import Assessment
from simest.core.errors import InputError
from simest.display.layout import paragraphs, sentences, table
from simest.estimation.model import resolve_model
from simest.explanation import report as explanation_report
from simest.explanation.explained import Explanation
from simest.identifiability.identify import Identifiability
from simest.identifiability.report import summary as verdicts_report
from simest.identifiability.report.page import data_tables
from simest.identifiability.report.tables import main_rows
from simest.posterior.report.summary import headline as posterior_headline
from simest.posterior.result import Posterior
from simest.presentation.quantities import row_title
from simest.r.calling import in_r_terms
from simest.r.catalogues import forbidden_table, operating_model
from simest.r.values import pack
from simest.variables import CAUSES, VARIABLES

_DIAGNOSTICS = ("bounds", "restarts", "goodness", "retrospective")
_MOST_VERDICTS = 30


def _by(verb: Callable[..., Any], source: Any, options: dict[str, Any]) -> Any:
    """R gives a model as the keys of its file."""
    if isinstance(model := options.get("model"), Mapping):
        options["model"] = resolve_model(model, Path.cwd(), "model")
    return verb(operating_model(source) if isinstance(source, Mapping) else source, **options)


def _shared(found: Any, text: str, data: Any = None) -> dict[str, Any]:
    """What every result has. `data` says what became of the catalogue, if `found` does not."""
    data = found if data is None else data
    return {
        "warnings": list(map(in_r_terms, found.warnings)),
        "notes": list(data.notes),
        "dropped": forbidden_table(data.dropped),
        ".text": in_r_terms(text).replace(" .warnings", " $warnings"),
        ".labels": labels(),
        ".python": pack(found),
    }


def _with_warnings(answer: list[str], found: Any) -> str:
    return sentences([*answer, *(f"Warning: {one.rstrip('.')}." for one in found.warnings)])


def fit(source: Any, options: dict[str, Any]) -> dict[str, Any]:
    return _fit(_by(simest.fit, source, options))


def open_fit(path: str) -> dict[str, Any]:
    return _fit(simest.open_fit(path))


def save(fitted: Assessment | Posterior, path: str) -> None:
    if Path(path).suffix.lower() != ".nc":  # by which every function knows a saved fit
        raise InputError(f"path: expected a name that ends in .nc, found '{path}'")
    fitted.save(path)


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
    } | _shared(fitted, repr(fitted))
    if (checks := fitted.diagnostics) is not None:
        tables = {name: getattr(checks, name) for name in _DIAGNOSTICS}
        tables["mohn_rho"] = checks.mohn_rho.rename_axis("quantity").to_frame("mohn_rho")
        found["diagnostics"] = {
            name: rows.reset_index(names=rows.index.name or "name") for name, rows in tables.items()
        }
    return found


def labels() -> dict[str, str]:
    """What a plot calls each quantity."""
    return {
        name: _for_a_plot(variable.words) for name, variable in VARIABLES.items() if variable.words
    } | {"growth_rate": row_title("growth_rate")}


def _for_a_plot(words: str) -> str:
    """R's pdf device has no Greek letters."""
    return re.sub(r" ?[^\s,]*[^\0-\x7f][^\s,]*", "", words.replace("–", "-")).strip()


def why_incomparable(fits: list[Assessment]) -> str:
    """Why the AICs of these fits do not compare; empty if they do."""
    for fitted in fits:
        if part := fitted.counts.differs_from(fits[0].counts):
            return f"These fits are to different {part}, so their AICs do not compare."
    return unlike_penalties(fits)


def sample(fitted: Assessment, **options: Any) -> dict[str, Any]:
    return _posterior(fitted.posterior(**options))


def open_posterior(path: str) -> dict[str, Any]:
    return _posterior(simest.open_posterior(path))


def _posterior(sampled: Posterior) -> dict[str, Any]:
    headline = posterior_headline(sampled)[["estimate", "se", "lower", "upper", "ess", "rhat"]]
    return {
        "name": sampled.name,
        "status": sampled.status,
        "divergences": sampled.divergences,
        "estimates": sampled.to_frame().reset_index(),
        "causes": sampled.causes.reset_index(names="rate"),
        ".headline": headline.reset_index(names="name"),
    } | _shared(sampled, repr(sampled), sampled.fit)


def posterior_draws(sampled: Posterior) -> pd.DataFrame:
    columns = {name: sampled.draws.quantities[name] for name in sampled.estimates}
    counts = [range(1, size + 1) for size in next(iter(columns.values())).shape]
    index = pd.MultiIndex.from_product(counts, names=["chain", "draw"])
    return pd.DataFrame({name: it.ravel() for name, it in columns.items()}, index).reset_index()


def explain(source: Any, options: dict[str, Any]) -> dict[str, Any]:
    found = _by(simest.explain, source, options)
    verdicts = table(explanation_report.verdict_table(found), words=["verdict"])
    text = paragraphs(verdicts, _with_warnings(explanation_report.answer(found), found))
    return {
        "causes": found.causes.reset_index(),
        "pairs": found.pairs.reset_index(),
        **_shared(found, text),
        ".labels": {name: cause.words for name, cause in CAUSES.items()},
    }


def identify(source: Any, options: dict[str, Any]) -> dict[str, Any]:
    found = _by(simest.identify, source, options)
    main = main_rows(found, _MOST_VERDICTS).reset_index()
    return {
        **data_tables(found),
        ".headline": main.assign(words=main.parameter.map(_for_a_plot)),
        **_shared(found, _with_warnings(verdicts_report.answer(found), found)),
    }


def project(source: Any, options: dict[str, Any]) -> dict[str, Any]:
    found = _by(simest.project, source, options)
    return {
        "risks": found.risks.reset_index(),
        "quantiles": found.to_frame(),
        **_shared(found, repr(found)),
        ".labels": labels() | {"pairs": "pairs seen"},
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
    if isinstance(first, Identifiability):
        return simest.write_identifiability(first, folder)
    return first.write(folder, **options)
