"""Every reported quantity: its name, scale and meaning, declared once."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Literal

from simest.core.life_cycles.cycle import LifeCycle, Stage, Total
from simest.core.life_cycles.files import RIGHT_WHALE

Link = Literal["logit", "log", "identity"]


@dataclass(frozen=True)
class Variable:
    symbol: str
    #: The scale on which its intervals are symmetric.
    link: Link
    meaning: str
    #: What a sentence calls it, for a reader who does not know the symbol. Empty means its name.
    words: str = ""


#: The rates that every life cycle has.
_SHARED_RATES = {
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
}
_WITHOUT_BIRTHS = {"survival": "yearly survival", "p_adult": "probability of being seen"}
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
#: Reported only with density dependence.
DENSITY = {
    "carrying_capacity": Variable(
        "K", "log", "whales of both sexes at which growth stops", "carrying capacity"
    ),
    "depletion": Variable(
        "N/K", "log", "last year's abundance as a share of the carrying capacity", "depletion"
    ),
}


@dataclass(frozen=True)
class Cause:
    """A way in which fewer pairs may come to be seen."""

    #: The yearly rate that changes.
    rate: str
    words: str
    #: Whether a rise in that rate lowers the counts, as opposed to a fall.
    rises: bool
    family: str = "breeding"


#: Those of the published life cycle.
PUBLISHED_CAUSES = {
    "delta": Cause("delta", "early abortions", True),
    "beta": Cause("beta", "longer rests", True),
    "gamma": Cause("gamma", "late abortions", True),
    "survival": Cause("survival", "deaths", False, "deaths"),
    "detection": Cause("visibility", "missed sightings", False, "sightings"),
}
CAUSES = PUBLISHED_CAUSES | {
    "conception": Cause("conception", "skipped conception", False),
    "maturity": Cause("maturation", "delayed maturity", False),
    "memory": Cause("extra_year", "memory in rests", True),
}
#: The groups of causes that are tested together, in words. The first has every cause.
OVERALL = "overall"
FAMILIES = {
    OVERALL: "any change",
    "breeding": "a fall in breeding",
    "deaths": "deaths",
    "sightings": "missed sightings",
}
#: In words, each cause and family.
TESTS = {name: cause.words for name, cause in CAUSES.items()} | FAMILIES
#: In words, what a change for the worse in each rate is called.
CAUSE_OF_RATE = {cause.rate: cause.words for cause in CAUSES.values()} | {
    "presence": "absences from the coast"
}


def by_family(causes: Iterable[str]) -> dict[str, tuple[str, ...]]:
    """These causes, in each family that has any of them."""
    found: dict[str, tuple[str, ...]] = dict.fromkeys(FAMILIES, ())
    for name in causes:
        for family in (OVERALL, CAUSES[name].family):
            found[family] += (name,)
    return {family: members for family, members in found.items() if members}


_MODIFIERS: tuple[tuple[str, str, Link, str], ...] = (
    ("sigma", "σ", "log", "yearly standard deviation of logit {}, or of its steps in a walk"),
    ("autocorrelation", "AR", "identity", "lag-one correlation of logit {}"),
    (
        "slope",
        "slope",
        "identity",
        "change in logit {} per year of its trend, or per unit of its covariate",
    ),
    ("trend", "trend", "identity", "change in logit {} per year of its trend"),
)

_CROWDING = Variable(
    "crowding", "log", "share of females that crowding would strike among 10,000 whales", "crowding"
)
_REPORTING_RATE = Variable(
    "reporting", "log", "strandings counted per female death", "stranding reporting rate"
)


class _Variables(dict[str, Variable]):
    """It also knows the slope of any named covariate, `slope_RATE_NAME`, though it lists none."""

    rates: dict[str, Variable]

    def _slope(self, name: object) -> Variable | None:
        if not (isinstance(name, str) and name.startswith("slope_") and name.isidentifier()):
            return None
        for stem in sorted(self.rates, key=len, reverse=True):
            if (covariate := name.removeprefix(f"slope_{stem}_")) not in (name, ""):
                rate = self.rates[stem]
                meaning = f"change in logit {rate.words} per unit of the covariate {covariate}"
                words = f"logit slope of {rate.words} on {covariate}"
                return Variable(f"slope({rate.symbol}, {covariate})", "identity", meaning, words)
        return None

    def __missing__(self, name: str) -> Variable:
        if (slope := self._slope(name)) is None:
            raise KeyError(name)
        return slope

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or self._slope(name) is not None


@dataclass(frozen=True, eq=False)
class Glossary:
    """The reported quantities of one life cycle, or of several side by side."""

    #: The rates of one year that move a whale to the next; and those with the survey's.
    life_cycle_rates: tuple[str, ...]
    rates: tuple[str, ...]
    #: The stages, and then their totals.
    stages: tuple[str, ...]
    #: For one life cycle, in the order of the kernel's series: rates, stages and abundance.
    yearly: dict[str, Variable]
    #: Those, the single quantities, and the ones that only some models report.
    variables: dict[str, Variable]

    @cached_property
    def rows(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.yearly)}


@lru_cache(maxsize=256)
def glossary_of(*cycles: LifeCycle) -> Glossary:
    """Where life cycles give one name different words, the first has its way."""
    rates: dict[str, Variable] = {}
    numbers: dict[str, Variable] = {}
    for cycle in cycles:
        for name in cycle.rates:
            rates.setdefault(name, _rate(cycle, name))
        groups: dict[str, Stage | Total] = {**cycle.stages, **cycle.totals}
        for name, stage in groups.items():
            words = f"{name.replace('_', ' ')} females"
            numbers.setdefault(name, Variable(name, "log", stage.meaning, words))
    of_lives = dict.fromkeys(name for cycle in cycles for name in cycle.life_cycle_rates)
    rates = {name: rates[name] for name in (*of_lives, *rates)}
    yearly = rates | numbers | _abundance(cycles[0])
    modifiers = {
        f"{prefix}_{name}": Variable(f"{symbol}({rate.symbol})", link, meaning.format(rate.words))
        for prefix, symbol, link, meaning in _MODIFIERS
        for name, rate in rates.items()
    }
    crowded = {"crowding": _CROWDING} | DENSITY
    variables = _Variables(
        yearly | SINGLE | {"reporting_rate": _REPORTING_RATE} | modifiers | crowded | SINGLE
    )
    variables.rates = rates
    if "beta" in rates and not any(cycle.has_published_rates for cycle in cycles):
        words = f"mean {rates['beta'].words}"
        variables["mean_beta"] = Variable(words, "logit", f"{words} over all years", words)
        variables["sigma_beta"] = modifiers["sigma_beta"]
    return Glossary(tuple(of_lives), tuple(rates), tuple(numbers), yearly, variables)


def _rate(cycle: LifeCycle, name: str) -> Variable:
    if rate := cycle.declared.get(name):
        return Variable(rate.symbol, "logit", rate.meaning, rate.words)
    if not cycle.births and name in _WITHOUT_BIRTHS:
        return replace(_SHARED_RATES[name], meaning=_WITHOUT_BIRTHS[name])
    return _SHARED_RATES[name]


def _abundance(cycle: LifeCycle) -> dict[str, Variable]:
    return {
        "parous": Variable(
            "parous", "log", f"mature females, less those {cycle.newly_mature}", "parous females"
        ),
        "total": Variable(
            "total", "log", "whales of both sexes, calves included", "total abundance"
        ),
        "calved": Variable(
            "calved", "log", "living females that have had a calf", "females that have calved"
        ),
    }


#: That of the default life cycle, and its parts. Code that has a model uses the model's own.
GLOSSARY = glossary_of(RIGHT_WHALE)
LIFE_CYCLE_RATES, RATES = GLOSSARY.life_cycle_rates, GLOSSARY.rates
YEARLY, VARIABLES = GLOSSARY.yearly, GLOSSARY.variables
