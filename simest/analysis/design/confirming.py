"""A study file that puts the leaders of a search to full simulation."""

from typing import Any

import tomli_w
from pydantic import BaseModel

from simest.analysis.design.screening import planning_of
from simest.analysis.design.search import Search


def confirming_study(search: Search) -> str:
    """TOML that stands alone: the study's first design and the leaders, under every truth."""
    study, planning = search.study, planning_of(search.study)
    models = study.built_in_models()
    reference = [name for name in list(planning.designs)[:1] if name in search.designs]
    years = planning.model_dump(include={"first_year", "last_year", "power"})
    table = {
        "description": f"The leaders of a search of {study.name}, by full simulation",
        "replicates": study.replicates,
        "seed": study.seed,
        "planning": years | {"explanations": planning.own},
        "costs": _keys(planning.costs),
        "designs": {name: _keys(search.designs[name]) for name in [*reference, *search.leaders]},
        "scenarios": {name: _keys(truth) for name, truth in planning.truths.items()},
        "estimators": {name: _keys(model) for name, model in models.items()},
    }
    return f"# Written by simest design. Run it with simest run.\n{tomli_w.dumps(table)}"


def _keys(settings: BaseModel) -> dict[str, Any]:
    return settings.model_dump(mode="json", exclude_defaults=True, exclude_none=True)
