"""A whole study file, approximated: every scenario against every estimator."""

import json

import numpy as np
import pandas as pd
import xarray as xr

from operating_models.model import OperatingModel
from simest.approximation.expected_counts import expect
from simest.approximation.measures import MEASURES, Approximation, approximate
from simest.approximation.power import approximate_power, is_nested, noncentrality
from simest.catalogue.histories import reading_of
from simest.core.errors import InputError, SimestError, suggest
from simest.core.life_cycles.files import life_cycle_of
from simest.estimation.model import Model
from simest.study.loading import StudyLike, load_to_approximate
from simest.variables import Glossary, glossary_of

_USUAL_NULL = "no-change"


def approximate_study(
    study: StudyLike, *, null: str | None = None, change_year: int | None = None
) -> xr.Dataset:
    """The measures of `approximate` for every scenario and estimator, with AIC and power.

    External code and designs with a rule cannot be approximated, and are named in the attribute
    `left_out`.

    Args:
        study: A shipped name, the path of a study file, a dict with its keys, or a loaded study.
        null: The estimator that the others are tested against. By default "no-change", if the study
            has it.
        change_year: The year of the change, in place of each estimator's. No scenario changes.

    Returns:
        A dataset. `bias`, `se` and the other measures are over (scenario, estimator, parameter),
        and after `annual_` over (scenario, estimator, series, year). `delta_aic` and `power` are
        over (scenario, estimator). AIC is compared among those that use the same records.

    Example:
        >>> import simest
        >>> simest.approximate_study("quick").bias.dims
        ('scenario', 'estimator', 'parameter')
    """
    study = load_to_approximate(study, change_year)
    # A rule's flights depend on each replicate's sightings, so it has no expected counts.
    truths = {k: v for k, v in study.operating_models().items() if study.scenarios[k].rule is None}
    models = study.fitted_models()
    if not truths or not models:
        raise InputError(
            f"{study.name}: external code cannot be approximated, nor can a rule, a posterior or a "
            f"procedure, and that leaves no {'estimator' if truths else 'scenario'}"
        )
    if null is not None and null not in models:
        raise InputError(
            f"null: '{null}' is not an estimator of the study; {suggest(null, models)}"
        )
    null = null or (_USUAL_NULL if _USUAL_NULL in models else "")

    found = _stack(
        [_scenario(truth, models, null) for truth in truths.values()], "scenario", truths
    )
    if "aic" not in found:
        raise SimestError(f"no estimator could be fitted: {found['message'].values.flat[0]}")
    left_out = [name for name in study.scenarios if name not in truths]
    left_out += [name for name in study.estimators if name not in models]
    found["converged"] = found["converged"] == 1
    ranked = found["aic"].where(found["converged"])
    data = [(reading_of(it.cycle), it.is_conditional) for it in models.values()]
    kind = xr.DataArray([data.index(it) for it in data], dims="estimator")
    lowest = [ranked.where(kind == it).min("estimator") for it in kind.values]
    found["delta_aic"] = ranked - xr.concat(lowest, found["estimator"])
    return found.drop_vars("aic").assign_attrs(
        title=study.name,
        null=null,
        left_out=", ".join(left_out),
        life_cycles=json.dumps([it.life_cycle for it in models.values()]),
    )


def glossary_in(approximated: xr.Dataset) -> Glossary:
    """Of all its estimators' life cycles."""
    series = np.atleast_1d(approximated.get("series", [])).tolist()
    declared = json.loads(approximated.attrs.get("life_cycles", "[null]"))
    cycles = (life_cycle_of(it, series if life_cycle_of(it).births else ()) for it in declared)
    return glossary_of(*dict.fromkeys(cycles))


def measures_table(approximated: xr.Dataset) -> pd.DataFrame:
    """A row for each scenario, estimator and quantity, named as in flat output."""
    keys = ["scenario", "estimator"]
    single = approximated[list(MEASURES)].to_dataframe([*keys, "parameter"]).reset_index()
    yearly = (
        approximated[[f"annual_{name}" for name in MEASURES]]
        .to_dataframe([*keys, "series", "year"])
        .rename(columns=lambda name: name.removeprefix("annual_"))
        .reset_index()
    )
    yearly["quantity"] = yearly["series"] + "[" + yearly["year"].astype(str) + "]"
    table = pd.concat([single.rename(columns={"parameter": "quantity"}), yearly])
    return table.dropna(subset="estimate").set_index([*keys, "quantity"])[list(MEASURES)]


def _scenario(truth: OperatingModel, models: dict[str, Model], null: str) -> xr.Dataset:
    fits, cells = dict[str, Approximation](), {}
    expectation = expect(truth, truth.cycle, *(model.cycle for model in models.values()))
    for name, model in models.items():
        try:
            fits[name] = approximate(expectation, model)
        except (SimestError, np.linalg.LinAlgError) as error:
            cells[name] = xr.Dataset({"message": str(error)})
    for name, fit in fits.items():
        tested = null in fits and is_nested(fit, fits[null])
        cells[name] = fit.to_dataset().assign(
            message="" if fit.converged else "no minimum was found",
            noncentrality=noncentrality(fit, fits[null]) if tested else np.nan,
            power=approximate_power(fit, fits[null]) if tested else np.nan,
        )
    return _stack([cells[name] for name in models], "estimator", models)


def _stack(parts: list[xr.Dataset], dimension: str, labels: dict) -> xr.Dataset:
    """Along a new dimension, with NaN wherever a part lacks a year, a name or everything."""
    axes = {
        axis: list(
            dict.fromkeys(x for part in parts if axis in part.dims for x in part[axis].values)
        )
        for axis in ("parameter", "series", "year")
    }
    axes = {axis: sorted(at) if axis == "year" else at for axis, at in axes.items() if at}
    parts = [
        part.reindex(axes) if "year" in part.dims else part.assign_coords(axes) for part in parts
    ]
    return xr.concat(parts, pd.Index(list(labels), name=dimension, dtype=object), data_vars="all")
