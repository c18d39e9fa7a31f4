"""Every reported quantity: its name, scale and meaning, declared once."""

from dataclasses import dataclass
from typing import Literal

from simest.core.life_cycle import LIFE_CYCLE

Link = Literal["logit", "log", "identity"]


@dataclass(frozen=True)
class Variable:
    symbol: str
    #: The scale on which its intervals are symmetric.
    link: Link
    meaning: str
    #: What a sentence calls it, for a reader who does not know the symbol. Empty means its name.
    words: str = ""


YEARLY = {
    **{
        name: Variable(rate.symbol, "logit", rate.meaning, rate.words)
        for name, rate in LIFE_CYCLE.rates.items()
    },
    "survival": Variable("S", "logit", "yearly survival after the first year of life", "survival"),
    "p_adult": Variable(
        "Pᴬ", "logit", "probability that a mother with her calf is seen", "detection probability"
    ),
    "p_calf": Variable(
        "Pᶜ", "logit", "probability that a female calf is catalogued", "calf detection probability"
    ),
    "presence": Variable(
        "presence",
        "logit",
        "probability that a mother is on the surveyed coast",
        "presence on the coast",
    ),
    "visibility": Variable(
        "visibility",
        "logit",
        "detection probability as a share of its usual level",
        "relative detection",
    ),
    **{
        name: Variable(name, "log", stage.meaning, f"{name} females")
        for name, stage in LIFE_CYCLE.stages.items()
    },
    "parous": Variable(
        "parous", "log", f"mature females, less those {LIFE_CYCLE.newly_mature}", "parous females"
    ),
    "total": Variable("total", "log", "whales of both sexes, calves included", "total abundance"),
    "calved": Variable(
        "calved", "log", "living females that have had a calf", "females that have calved"
    ),
}
#: The sums of the stages, in the order in which reports give them.
ABUNDANCE = ("calved", "parous", "total")

SINGLE = {
    "calf_survival": Variable(
        "Sⱼ", "logit", "survival through the first year of life", "calf survival"
    ),
    "rho": Variable(
        "ρ",
        "logit",
        "probability that a catalogued calf is recognisable as an adult",
        "calf mark retention ρ",
    ),
    "maturity_age": Variable(
        "aₘ", "identity", "age at which the probability of maturing is a half", "age at maturity"
    ),
    "maturity_spread": Variable(
        "ω", "log", "spread of the maturity curve, in years", "spread of maturity"
    ),
    "r_star": Variable(
        "r*", "identity", "growth rate before the first year", "pre-survey growth rate"
    ),
    "sigma_beta": Variable(
        "σ(β)",
        "log",
        "yearly standard deviation of logit β, or of its steps in a walk",
        "yearly variation in extra-rest rate β",
    ),
    "mean_beta": Variable("mean β", "logit", "mean of β over all years", "mean extra-rest rate β"),
    "growth_rate": Variable("r", "identity", "slope of log parous numbers on year", "growth rate"),
}

#: The rates of one year that move a whale to the next.
LIFE_CYCLE_RATES = (*LIFE_CYCLE.rates, "survival")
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
#: In words, what a change for the worse in each rate is called.
CAUSE_OF_RATE = {cause.rate: cause.words for cause in CAUSES.values()} | {
    "presence": "absences from the coast"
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
    "reporting_rate": Variable(
        "reporting", "log", "strandings counted per female death", "stranding reporting rate"
    ),
    **{
        f"{prefix}_{rate}": Variable(
            f"{symbol}({YEARLY[rate].symbol})", link, meaning.format(YEARLY[rate].words)
        )
        for prefix, symbol, link, meaning in _MODIFIERS
        for rate in RATES
        if f"{prefix}_{rate}" not in SINGLE
    },
}

VARIABLES = YEARLY | SINGLE | OPTIONAL
