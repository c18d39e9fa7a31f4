"""Whether a model suits a series of surveys or a test of causes, without loading the kernel."""

from simest.catalogue.counts import Counts
from simest.core.errors import InputError
from simest.core.life_cycles.cycle import LifeCycle
from simest.core.life_cycles.files import RIGHT_WHALE
from simest.estimation.model import Model
from simest.estimation.parameters import lay_out
from simest.formatting import listed
from simest.variables import CAUSES, Cause

#: The keys of a rate by which it can change, as they are when it does not.
UNCHANGING = {"free": (), "shared": (), "steps": ()}


def why_unsuited(model: Model, counts: Counts) -> str:
    """Empty if it can."""
    try:
        model.check_span(int(counts.years[0]), int(counts.years[-1]), counts.years[counts.surveyed])
        lay_out(model, counts.read_by(model.cycle))
    except InputError as error:
        return str(error)
    return ""


def possible_causes(cycle: LifeCycle) -> dict[str, Cause]:
    """Those whose rates this life cycle has."""
    lacking = {*cycle.unused_rates, *(() if cycle.has_published_rates else RIGHT_WHALE.declared)}
    rates = {*cycle.rates} - lacking
    return {name: cause for name, cause in CAUSES.items() if cause.rate in rates}


def causes_of(model: Model) -> list[str]:
    """Those whose rates the model lets change, in `free` or `shared` years or by `steps`."""
    rates = {name: model.rate(it.rate) for name, it in possible_causes(model.cycle).items()}
    return [name for name, rate in rates.items() if any(getattr(rate, key) for key in UNCHANGING)]


def causes_not_allowed(model: Model) -> list[str]:
    """Those whose rates are the same in every year, whatever the data say."""

    def varies(name: str) -> bool:
        rate = model.rate(name)
        return bool(
            any(getattr(rate, key) for key in UNCHANGING)
            or any(model.fixed.get(slope.name) != 0 for slope in model.slopes(name))
            or (name == model.crowded_rate and model.fixed.get("crowding") != 0)
            or (rate.random and model.fixed.get(f"sigma_{name}") != 0)
        )

    rates = {name: [cause.rate] for name, cause in CAUSES.items()}
    rates["detection"] += ["p_adult", "presence"]
    return [name for name in possible_causes(model.cycle) if not any(map(varies, rates[name]))]


def why_untestable(model: Model) -> str:
    """Empty if it has a cause to test."""
    if model.density_dependence:
        return (
            "it has density dependence, so its rates have no usual values against which to measure "
            "a cause; compare it with other models by AIC"
        )
    if causes_of(model):
        return ""
    rates = [cause.rate for cause in possible_causes(model.cycle).values()]
    names = [RIGHT_WHALE.declared[it].symbol if it in RIGHT_WHALE.declared else it for it in rates]
    if not names:
        return "only δ, β, γ, survival and visibility can be tested, and its life cycle has none"
    steady = f"none of {listed(names)}" if names[2:] else f"neither {' nor '.join(names)}"
    steady = f"lets {steady}" if names[1:] else f"does not let {names[0]}"
    return f"it {steady} change, so it has no cause to test"


def untested_rates(model: Model) -> list[str]:
    """Those that change over the years, besides yearly detection, and that are no cause's."""
    tested = {CAUSES[name].rate for name in causes_of(model)}
    return [
        name
        for name in model.cycle.rates
        if name not in {*tested, "p_adult", "p_calf"}
        and any(getattr(model.rate(name), key) for key in (*UNCHANGING, "has_slope"))
    ]


def declining_causes(model: Model) -> list[str]:
    """Those of its causes that act on the whales, and not on the survey."""
    return [name for name in causes_of(model) if name != "detection"]
