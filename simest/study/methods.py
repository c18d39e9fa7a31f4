"""The keys by which an estimator in a study does more than fit its model once."""

from typing import Any

from simest.core.errors import InputError
from simest.core.limits import shown
from simest.core.settings import Table, validate
from simest.estimation.model import Model
from simest.estimation.posterior.settings import Sampling
from simest.estimation.procedure import FEWEST_YEARS, Procedure
from simest.estimation.suitability import declining_causes, why_untestable
from simest.study.study import Study

METHODS = ("explain", "posterior", "monitor")


def resolve_method(keys: Table, model: Any, place: str) -> Table:
    """The field of `Estimator` that these keys set, if any."""
    given = {key: value for key, value in keys.items() if value is not False}
    if len(given) > 1:
        raise InputError(f"{place}: give just one of {' and '.join(given)}")
    for key, value in given.items():
        where = f"{place}: {key}"
        if key != "monitor" and value is True:
            value = {}
        elif key == "explain" or not isinstance(value, dict):
            expected = {"explain": "true or false", "posterior": "true, false or a table"}.get(
                key, "a table, as in { growth_below = 0.05 }"
            )
            raise InputError(f"{where}: expected {expected}, found {shown(value)}")
        if not isinstance(model, Model):
            raise InputError(f"{where}: only for a built-in estimation model, such as any-cause")
        if key == "posterior":
            return {key: validate(Sampling, value, where)}
        if reason := why_untestable(model):
            raise InputError(f'{where}: {reason}; write extends = "any-cause"')
        return {key: True if key == "explain" else _procedure(value, model, where)}
    return {}


def _procedure(table: Table, model: Model, place: str) -> Procedure:
    if not declining_causes(model):
        raise InputError(f'{place}: only detection can change in it; write extends = "any-cause"')
    return validate(Procedure, table, place)


def check_procedure(study: Study, place: str) -> None:
    for name, estimator in study.estimators.items():
        where = f"{place}: estimators.{name}: monitor"
        if estimator.monitor is None:
            continue
        if len(study.estimators) > 1:
            raise InputError(
                f"{where}: one procedure serves every scenario; give no other estimator"
            )
        if study.planning is None:
            raise InputError(f"{where}: it needs [planning], and a [designs.NAME] table")
        earliest = study.planning.first_year + FEWEST_YEARS
        for label, design in study.planning.designs.items():
            flown = design.schedule(study.planning.span).effort > 0
            if design.rule is None and not flown[FEWEST_YEARS:].any():
                raise InputError(
                    f"{where}: its first assessment is in {earliest}, but designs.{label} has no "
                    "flight in or after that year"
                )
