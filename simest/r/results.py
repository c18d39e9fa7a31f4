"""The results of the public verbs, as R holds them: the contents of each one's summary."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

import simest
from simest.assessment.fitted import FittedModel
from simest.assessment.preparation import DEFAULT_MODEL
from simest.assessment.report.warnings import unlike_objectives
from simest.assessment.result import Assessment
from simest.assessment.sources import stated
from simest.assessment.verbs import fit_together
from simest.core.errors import InputError
from simest.estimation.model import resolve_model
from simest.identifiability.result import Identifiability
from simest.joint.result import JointFit, JointPosterior
from simest.posterior.result import Posterior
from simest.presentation.quantities import row_title
from simest.presentation.result import Result
from simest.r.calling import in_r_terms
from simest.r.catalogues import forbidden_table, operating_model
from simest.r.values import pack
from simest.variables import GLOSSARY, Glossary


def of_verb(verb: str, source: Any, options: dict[str, Any]) -> dict[str, Any]:
    """R gives an estimation model or an operating model as the keys of its file."""
    if isinstance(model := options.get("model"), Mapping):
        options["model"] = resolve_model(model, Path.cwd(), "model")
    source = operating_model(source) if isinstance(source, Mapping) else source
    return _held(getattr(simest, verb)(source, **options))


def of_joint_fit(
    names: list[str] | None, sources: list[Any], models: list[Any], options: dict[str, Any]
) -> dict[str, Any]:
    """There is one model for all, one for each, or None in the place of a default."""
    models = [
        resolve_model(it, Path.cwd(), "model") if isinstance(it, Mapping) else it for it in models
    ]
    named = sources if names is None else dict(zip(names, sources, strict=True))
    return _held(
        fit_together(
            named,
            [it or DEFAULT_MODEL for it in models],
            options.pop("share", None),
            stated(options, simest.fit),
        )
    )


def of_method(result: Result, method: str, **options: Any) -> dict[str, Any]:
    return _held(getattr(result, method)(**options))


def _held(result: Result) -> dict[str, Any]:
    """R hides the elements whose names begin with a dot."""
    summary = result.summary()
    contents = summary.contents()
    fitted = result.fit if isinstance(result, Posterior) else result
    glossary = fitted.model.glossary if isinstance(fitted, FittedModel) else GLOSSARY
    if "words" in (headline := contents.get(".headline", ())):
        contents[".headline"] = headline.assign(words=headline.words.map(_for_a_plot))
    if isinstance(result, JointFit | JointPosterior):
        contents["populations"] = {name: _held(it) for name, it in result.populations.items()}
    return contents | {
        "warnings": list(map(in_r_terms, summary.warnings())),
        "notes": list(summary.notes()),
        "dropped": forbidden_table(summary.dropped()),
        ".text": in_r_terms(summary.text(with_parts=False)).replace(" .warnings", " $warnings"),
        ".labels": labels(glossary) | contents.get(".labels", {}),
        ".rates": list(glossary.life_cycle_rates),
        ".python": pack(result),
    }


def save(fitted: Assessment | Posterior | JointFit, path: str) -> None:
    if Path(path).suffix.lower() != ".nc":  # by which every function knows a saved fit
        raise InputError(f"path: expected a name that ends in .nc, found '{path}'")
    fitted.save(path)


def save_twin(found: Identifiability, path: str) -> None:
    found.save_twin(path)


def labels(glossary: Glossary) -> dict[str, str]:
    """What a plot calls each quantity."""
    words = {name: _for_a_plot(it.words) for name, it in glossary.variables.items()}
    words["growth_rate"] = row_title("growth_rate")
    return {name: it for name, it in words.items() if it}


def _for_a_plot(words: str) -> str:
    """R's pdf device has no Greek letters."""
    return re.sub(r" ?[^\s,]*[^\0-\x7f][^\s,]*", "", words.replace("–", "-")).strip()


def why_incomparable(fits: list[Assessment]) -> str:
    """Why the AICs of these fits do not compare; empty if they do."""
    for fitted in fits:
        if part := fitted.counts.differs_from(fits[0].counts):
            return f"These fits are to different {part}, so their AICs do not compare."
    return unlike_objectives(fits)


def posterior_draws(sampled: Posterior) -> pd.DataFrame:
    columns = {name: sampled.draws.quantities[name] for name in sampled.estimates}
    counts = [range(1, size + 1) for size in next(iter(columns.values())).shape]
    index = pd.MultiIndex.from_product(counts, names=["chain", "draw"])
    return pd.DataFrame({name: it.ravel() for name, it in columns.items()}, index).reset_index()


def draws(projection: Any) -> pd.DataFrame:
    rows = projection.draws.to_dataframe(["future", "draw", "year"]).reset_index()
    return rows.assign(draw=rows.draw + 1)


def write(results: list[Any], folder: str, **options: Any) -> Path:
    """Only fits come several at a time."""
    if isinstance(results[0], Assessment):
        return simest.write_assessment(results, folder, **options)
    return replace(results[0].summary(), **options).write(folder)
