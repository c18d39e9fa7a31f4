"""The fit that a catalogue is projected from when no model is named."""

from dataclasses import replace
from typing import Any

from simest.assessment.fitted import FittedModel, fit_models
from simest.assessment.preparation import DEFAULT_MODEL, ByName
from simest.assessment.sources import Options, plan_for, prepare
from simest.core.years import split_name
from simest.estimation.model import Model, load_model
from simest.estimation.posterior.settings import Sampling

EVERY_CAUSE = "every-cause"
#: Enough for the numbers of whales, which mix far faster than one cause's rates do.
BRIEF_SAMPLING = Sampling(chains=2, samples=500, warmup=120)
#: How long before the change year a cause may begin; and the usual years that must come first.
_LEAD, _FEWEST_USUAL = 5, 3


def fit_every_cause(catalogue: Any, options: Options) -> FittedModel:
    """It takes whatever catalogue and options the default model of `fit` does."""
    plan, data = prepare(catalogue, ByName({EVERY_CAUSE: DEFAULT_MODEL}), options)
    change = plan.models[EVERY_CAUSE].change_year
    assert change is not None
    model = load_model(EVERY_CAUSE)
    if any(split_name(name)[0] in model.cycle.totals for name in options.get("fixed", ())):
        # Only the published life cycle has one number of resting females to fix.
        model = load_model("any-cause").model_copy(update={"priors": model.priors})
    first = int(data.counts.years[data.counts.surveyed][0])
    model = _with_lead(model, min(max(change - first - _FEWEST_USUAL, 0), _LEAD))
    models = plan_for(ByName({EVERY_CAUSE: model}), options, "fit").models
    return fit_models(replace(plan, models=models), data)[0]


def _with_lead(model: Model, lead: int) -> Model:
    """With its causes beginning later, for a catalogue that starts soon before the change."""
    later, written = {}, model.as_written()
    for name in model.cycle.life_cycle_rates if lead < _LEAD else ():
        if isinstance(free := written[name]["free"], str):
            begins, ends = free.removeprefix("change-").split(" to ")
            later[name] = written[name] | {"free": f"change-{int(begins) - _LEAD + lead} to {ends}"}
    return model.amended(later) if later else model
