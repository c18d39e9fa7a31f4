"""Every reported quantity: its name, scale and meaning, declared once."""

from dataclasses import dataclass
from typing import Literal

Link = Literal["logit", "log", "identity"]


@dataclass(frozen=True)
class Variable:
    symbol: str
    #: The scale on which its intervals are symmetric.
    link: Link
    meaning: str
    #: What a sentence calls it, if not by its name.
    words: str = ""


YEARLY = {
    "alpha": Variable("α", "logit", "chance that a calving female is receptive next year", "α"),
    "beta": Variable("β", "logit", "chance that a resting female rests another year", "β"),
    "gamma": Variable("γ", "logit", "chance of a late abortion", "γ"),
    "delta": Variable("δ", "logit", "chance of an early abortion", "δ"),
    "survival": Variable("S", "logit", "yearly survival after the first year of life"),
    "p_adult": Variable("Pᴬ", "logit", "chance that a mother with her calf is seen", "Pᴬ"),
    "p_calf": Variable("Pᶜ", "logit", "chance that a female calf is catalogued", "Pᶜ"),
    "presence": Variable("presence", "logit", "chance that a mother is on the surveyed coast"),
    "visibility": Variable("visibility", "logit", "detection as a share of its usual level"),
    "calving": Variable("calving", "log", "females with a calf"),
    "receptive": Variable("receptive", "log", "receptive (pregnant) females"),
    "resting": Variable("resting", "log", "resting females"),
    "parous": Variable(
        "parous", "log", "mature females, less those receptive for the first time", "parous females"
    ),
    "total": Variable("total", "log", "whales of both sexes, calves included", "total abundance"),
}

SINGLE = {
    "calf_survival": Variable(
        "Sⱼ", "logit", "survival through the first year of life", "calf survival"
    ),
    "rho": Variable("ρ", "logit", "chance that a catalogued calf is recognisable as an adult", "ρ"),
    "maturity_age": Variable(
        "aₘ", "identity", "age at which the chance of maturing is a half", "age at maturity"
    ),
    "maturity_spread": Variable(
        "ω", "log", "spread of the maturity curve, in years", "spread of maturity"
    ),
    "r_star": Variable("r*", "identity", "growth rate before the first year", "r*"),
    "sigma_beta": Variable(
        "σ(β)", "log", "yearly standard deviation of logit β, or of its steps in a walk", "σ(β)"
    ),
    "mean_beta": Variable("mean β", "logit", "mean of β over all years", "mean β"),
    "growth_rate": Variable("r", "identity", "slope of log parous numbers on year", "growth rate"),
}

#: The rates of one year that move a whale to the next.
LIFE_CYCLE_RATES = ("alpha", "beta", "gamma", "delta", "survival")
RATES = (*LIFE_CYCLE_RATES, "p_adult", "p_calf", "presence", "visibility")


@dataclass(frozen=True)
class Cause:
    """A way in which fewer pairs may come to be seen."""

    #: The yearly rate that changes.
    rate: str
    words: str
    #: Whether a rise in that rate lowers the counts, as opposed to a fall.
    rises: bool


CAUSES = {
    "delta": Cause("delta", "early abortions", True),
    "beta": Cause("beta", "longer rests", True),
    "gamma": Cause("gamma", "late abortions", True),
    "survival": Cause("survival", "deaths", False),
    "detection": Cause("visibility", "missed sightings", False),
}

_MODIFIERS: tuple[tuple[str, str, Link, str], ...] = (
    ("sigma", "σ", "log", "yearly standard deviation of logit {}, or of its steps in a walk"),
    ("autocorrelation", "AR", "identity", "lag-one correlation of logit {}"),
    (
        "slope",
        "slope",
        "identity",
        "change in logit {} per year of its trend, or per unit of its covariate",
    ),
)

#: Reported only by the models that have them.
OPTIONAL = {
    "reporting_rate": Variable("reporting", "log", "strandings counted per female death"),
    **{
        f"{prefix}_{rate}": Variable(f"{symbol}({YEARLY[rate].symbol})", link, meaning.format(rate))
        for prefix, symbol, link, meaning in _MODIFIERS
        for rate in RATES
        if f"{prefix}_{rate}" not in SINGLE
    },
}

VARIABLES = YEARLY | SINGLE | OPTIONAL
