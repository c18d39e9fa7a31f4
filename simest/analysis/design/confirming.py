"""A study file that puts the leaders of a search to full simulation."""

from typing import Any

import tomli_w
from pydantic import BaseModel

from simest.analysis.design.screening import planning_of
from simest.analysis.design.search import Search
from simest.study.designs import Design
from simest.study.external.function import ExternalFunction


def confirming_study(search: Search) -> str:
    """TOML that stands alone: the study's first design and the leaders, under every truth."""
    study, planning = search.study, planning_of(search.study)
    models = study.built_in_models()
    reference, *_ = planning.designs
    designs = {reference: planning.designs[reference]}
    designs |= {name: search.designs[name] for name in search.leaders}
    years = planning.model_dump(include={"first_year", "last_year", "power"})
    table = {
        "description": f"The leaders of a search of {study.name}, by full simulation",
        "replicates": study.replicates,
        "seed": study.seed,
        "planning": years | {"explanations": planning.own},
        "costs": _keys(planning.costs),
        "designs": {name: _design_keys(design) for name, design in designs.items()},
        "scenarios": {name: _keys(truth) for name, truth in planning.truths.items()},
        "estimators": {name: _keys(model) for name, model in models.items()},
    }
    return tomli_w.dumps(table)


def _design_keys(design: Design) -> dict[str, Any]:
    """With its rule as a study file gives one, and not as it was resolved."""
    keys = _keys(design)
    if isinstance(rule := design.rule, ExternalFunction) and keys["rule"].pop("source", None):
        keys["rule"]["function"] = (rule.folder / rule.function).as_posix()
    elif rule is not None:
        keys["rule"].pop("model", None)
    return keys


def _keys(settings: BaseModel) -> dict[str, Any]:
    return settings.model_dump(mode="json", exclude_defaults=True, exclude_none=True)
