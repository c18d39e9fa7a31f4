"""The rates of a steadily growing population, solved from a few facts about it."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator
from scipy.optimize import brentq
from scipy.special import expit, logit

from operating_models import life_cycle
from operating_models.inheritance import MAX_YEARS
from operating_models.layout import layout_of
from operating_models.model import load_operating_model, median_rates
from operating_models.rates import Rates
from operating_models.resolved import MAX_FEMALES
from operating_models.settings import NotNegative, Positive, Probability, Year
from simest.core.array_types import Flags, Floats
from simest.core.errors import InputError
from simest.core.life_cycles.files import RIGHT_WHALE
from simest.core.limits import int_if_whole, shown
from simest.core.settings import Settings
from simest.estimation import dynamics

#: The operating model that lends whatever the facts leave open.
LENDER = "baseline"
#: Time for two calves of one mother at the usual interval, with a year to spare.
_FEWEST_YEARS = 5
#: A short interval shrinks β and γ to this share before α rises, as two-year intervals are rare.
_LEAST_SHARE = 0.25
#: How far a growth rate may be from that of the rates given with it, as from rounding.
_GROWTH_TOLERANCE = 0.001
_RANGE = re.compile(r"\s*(\d{1,4})\s*(?:(?:[-–:]|to)\s*(\d{1,4})\s*)?")

Share = Annotated[float, Field(gt=0, le=1, strict=True)]


def _survey_years(given: Any) -> list[int]:
    """From "1991-2018", "1991-2005,2008-2018", or the years one by one."""
    parts = given if isinstance(given, list | tuple | range) else str(given).split(",")
    years: set[int] = set()
    for part in parts:
        found = _RANGE.fullmatch(str(int_if_whole(part)))
        if not found or int(found[2] or found[1]) < int(found[1]):
            raise ValueError(
                f"expected the years surveyed, as in 1991-2018 or 1991-2005,2008-2018; "
                f"found {shown(given)}"
            )
        years.update(range(int(found[1]), int(found[2] or found[1]) + 1))
    if len(years) < _FEWEST_YEARS:
        raise ValueError(
            f"calving intervals cannot be seen in fewer than {_FEWEST_YEARS} surveys, and this "
            f"names {len(years)}; write a range as 1991-2018"
        )
    if max(years) - min(years) >= MAX_YEARS:
        raise ValueError(f"expected at most {MAX_YEARS} years, found {min(years)}-{max(years)}")
    return sorted(years)


class Facts(Settings):
    """What the user knows. `new_study` says what each means."""

    years: Annotated[list[int], BeforeValidator(_survey_years)]
    parous: Positive | None = None
    total: Positive | None = None
    size_year: Year | None = None
    calving_interval: Annotated[float, Field(strict=True)] | None = None
    change_year: Year | None = None
    growth: Annotated[float, Field(ge=-1, le=1, strict=True)] | None = None
    #: Anything lower is likelier to be a death rate.
    survival: Annotated[float, Field(ge=0.5, le=1, strict=True)] | None = None
    calf_survival: Share | None = None
    age_at_first_calf: Positive | None = None
    maturity_age: Annotated[float, Field(ge=-10, le=60, strict=True)] | None = None
    detection: Share | None = None
    calf_histories: NotNegative | None = None
    rho: Probability | None = None

    @model_validator(mode="after")
    def _agree(self) -> Self:
        first, last = self.years[0], self.years[-1]
        if self.parous is None and self.total is None:
            raise ValueError("give the population's size, as `parous` or as `total`")
        for one, other in ("parous", "total"), ("age_at_first_calf", "maturity_age"):
            if getattr(self, one) is not None and getattr(self, other) is not None:
                raise ValueError(f"give `{one}` or `{other}`, and not both: each sets the other")
        if self.size_year is not None and not first <= self.size_year <= last:
            raise ValueError(
                f"size_year: expected a year from {first} to {last}, found {self.size_year}"
            )
        if self.change_year is not None and not first < self.change_year < last:
            raise ValueError(
                f"change_year: expected a year from {first + 1} to {last - 1}, so that there is a "
                f"survey before the change and one after it; found {self.change_year}"
            )
        return self


@dataclass(frozen=True, eq=False)
class SteadyPopulation:
    """A population that has the facts. Its numbers are expectations, by year."""

    facts: Facts
    #: With the yearly means of β and of detection, and not their medians.
    rates: Rates
    #: The names of the rates that were solved for.
    solved: frozenset[str]
    surveyed: Flags
    parous: Floats
    total: Floats
    #: Mothers seen with a calf, and female calves catalogued.
    pairs: Floats
    calves: Floats

    @property
    def size_year(self) -> int:
        return self.facts.years[-1] if self.facts.size_year is None else self.facts.size_year

    @property
    def calving_interval(self) -> float:
        return calving_interval(self.rates)

    @property
    def age_at_first_calf(self) -> float:
        return age_at_first_calf(self.rates)

    @property
    def returning_calves(self) -> float:
        """Roughly, the catalogued calves that can be recognised as mothers within the series."""
        ages = self.rates.years[-1] - self.rates.years
        old_enough = self.calves[ages >= self.age_at_first_calf].sum()
        return float(old_enough * self.rates.calf_survival * self.rates.rho)

    def noise(self, rate: str) -> tuple[float, float]:
        """The median, and standard deviation on the logit scale, that give the rate's mean."""
        mean, sd = float(getattr(self.rates, rate)[0]), _sd(self.rates, rate)
        if mean == 1:
            return mean, 0.0
        centre = logit(mean)
        return float(expit(_root(lambda x: _mean(x, sd), mean, centre - 1, centre + 1))), sd


def solve(facts: Facts) -> SteadyPopulation:
    rates, solved = _lent(facts), set[str]()
    for step in _with_interval, _with_age, _with_growth:
        changes = step(rates, facts)
        rates, solved = _changed(rates, **changes), solved | set(changes)
    rates = _steady(rates)
    numbers = life_cycle.expected_females(rates, life_cycle.DensityDependence())
    layout = layout_of(rates.cycle)
    parous = numbers[:, layout.parous].sum(axis=1)
    total = numbers.sum(axis=1) / rates.female_fraction
    key, sizes = ("total", total) if facts.parous is None else ("parous", parous)
    at = -1 if facts.size_year is None else facts.size_year - facts.years[0]
    scale = getattr(facts, key) / float(sizes[at])
    _check_size(key, rates, scale * float(parous[0]), scale * _ever_alive(numbers, layout.calf))

    surveyed = np.isin(rates.years, facts.years)
    pairs = scale * life_cycle.number_in(numbers, layout.births) * rates.p_adult * surveyed
    daughters = rates.female_fraction * pairs
    if facts.calf_histories is not None:
        if facts.calf_histories > daughters.sum():
            raise InputError(
                f"calf_histories: these surveys would see only about {int(daughters.sum()):,} "
                f"female calves in all, so they cannot catalogue {facts.calf_histories:,g}"
            )
        rates = _changed(rates, calf_share=facts.calf_histories / daughters.sum())
        solved.add("calf_share")
    return SteadyPopulation(
        facts,
        replace(rates, initial=scale * rates.initial),
        frozenset(solved),
        surveyed,
        parous=scale * parous,
        total=scale * total,
        pairs=pairs,
        calves=daughters * rates.calf_share,
    )


def calving_interval(rates: Rates) -> float:
    """The mean years between calves, for a female who lives, on the first year's rates."""
    return float(dynamics.years_to_birth(_first_year(rates), RIGHT_WHALE)[RIGHT_WHALE.births[0]])


def age_at_first_calf(rates: Rates) -> float:
    """Its mean, for a female who lives, on the first year's rates."""
    still_immature = np.cumprod(1 - life_cycle.maturing(rates))
    waiting = dynamics.years_to_birth(_first_year(rates), RIGHT_WHALE)[
        RIGHT_WHALE.groups["receptive"][0]
    ]
    return float(1 + still_immature.sum() + waiting)


def _first_year(rates: Rates) -> dict[str, float]:
    return {name: getattr(rates, name)[0] for name in RIGHT_WHALE.life_cycle_rates}


def _lent(facts: Facts) -> Rates:
    """South Africa's rates over these years, but for those that the facts give outright."""
    lender = median_rates(load_operating_model(LENDER))
    years = np.arange(facts.years[0], facts.years[-1] + 1)
    yearly = {name: float(getattr(lender, name)[0]) for name in lender.trajectories}
    for name in "beta", "p_adult":
        yearly[name] = _mean(logit(yearly[name]), _sd(lender, name))
    given = facts.model_dump(include={"survival", "calf_survival", "maturity_age", "rho"})
    given["p_adult"] = facts.detection
    known = {name: value for name, value in given.items() if value is not None}
    return _changed(replace(lender, years=years), **yearly | known)


def _changed(rates: Rates, **values: float) -> Rates:
    changes: dict[str, Any] = {
        name: np.full(len(rates.years), value) if name in rates.trajectories else value
        for name, value in values.items()
    }
    return rates.changed(**changes)


def _with_interval(rates: Rates, facts: Facts) -> dict[str, float]:
    if (wanted := facts.calving_interval) is None:
        return {}
    alpha, beta, gamma = (float(rate[0]) for rate in (rates.alpha, rates.beta, rates.gamma))

    def longer(x: float) -> dict[str, float]:
        return {"beta": beta + x * (0.95 - beta)}

    def shorter(x: float) -> dict[str, float]:
        share = 1 - x * (1 - _LEAST_SHARE)
        return {"beta": share * beta, "gamma": share * gamma}

    def shortest(x: float) -> dict[str, float]:
        return shorter(1) | {"alpha": alpha + x * (0.99 - alpha)}

    def interval(changes: dict[str, float]) -> float:
        return calving_interval(_changed(rates, **changes))

    for path in longer, shorter, shortest:
        if changes := _along(path, interval, wanted):
            return changes
    raise InputError(
        f"calving_interval: expected a mean from {_up(interval(shortest(1)), 1)} to "
        f"{int(interval(longer(1)))} years, found {wanted:g}"
        + "; calves are at least two years apart"
        * (wanted < 3)
    )


def _with_age(rates: Rates, facts: Facts) -> dict[str, float]:
    if (wanted := facts.age_at_first_calf) is None:
        return {}

    def path(x: float) -> dict[str, float]:
        return {"maturity_age": -5 + 35 * x}

    def age(changes: dict[str, float]) -> float:
        return age_at_first_calf(_changed(rates, **changes))

    if changes := _along(path, age, wanted):
        return changes
    youngest, oldest = rates.maturity_ages
    raise InputError(
        f"age_at_first_calf: expected a mean from {_up(age(path(0)), 1)} to "
        f"{-_up(-age(path(1)), 1)}, found {wanted:g}. In this model a female matures at {youngest} "
        f"to {oldest}, and calves two or more years later. If {wanted:g} is the midpoint of a "
        "fit's maturity curve (a_m), give it as `maturity_age`"
    )


def _with_growth(rates: Rates, facts: Facts) -> dict[str, float]:
    """Multiplies the death rates of calves and of older whales alike, unless one was given."""
    if (wanted := facts.growth) is None:
        return {}
    lent = {"survival": float(rates.survival[0]), "calf_survival": rates.calf_survival}
    free = {name: value for name, value in lent.items() if getattr(facts, name) is None}

    def path(x: float) -> dict[str, float]:
        return {name: value ** (0.01 + 25 * x) for name, value in free.items()}

    def growth(changes: dict[str, float]) -> float:
        return _growth(_changed(rates, **changes))

    fastest, slowest = growth(path(0)), growth(path(1))
    if not free:
        if abs(fastest - wanted) <= _GROWTH_TOLERANCE:
            return {}
        raise InputError(
            f"growth: the other facts already give a growth of {fastest:.3f}, and not {wanted:g}; "
            "leave out `growth`, `survival` or `calf_survival`"
        )
    if changes := _along(path, growth, wanted):
        return changes
    others = [
        f"a calving interval of {calving_interval(rates):.3g}",
        f"a first calf at {age_at_first_calf(rates):.3g}",
        *(f"`{name}` {value:g}" for name, value in lent.items() if name not in free),
    ]
    who = "whales" if len(free) == 2 else "calves" if "calf_survival" in free else "older whales"
    limit = (
        f"at most {-_up(-fastest, 3)} even if almost no {who} die"
        if wanted > fastest
        else f"at least {_up(slowest, 3)} even if {who} die at 25 times South Africa's rate"
    )
    raise InputError(
        f"growth: {wanted:g} cannot be reached: with {', '.join(others[:-1])} and {others[-1]}, "
        f"growth is {limit}"
    )


def _steady(rates: Rates) -> Rates:
    """With the first year of steady growth, for each calving female: equation 26 of the model."""
    r_star = _growth(rates)
    initial = dynamics.steady_stages(_first_year(rates), np.exp(r_star), RIGHT_WHALE)
    return replace(rates, r_star=r_star, initial=initial)


def _ever_alive(numbers: Floats, calf: int) -> float:
    return float(numbers[0].sum() + numbers[1:, calf].sum())


def _check_size(key: str, rates: Rates, first_parous: float, n_females: float) -> None:
    if not n_females < 0.99 * MAX_FEMALES:  # with room for rounding in the file
        raise InputError(
            f"{key}: about {n_females:.3g} females would live in these years, at a growth of "
            f"{rates.r_star:.1%} a year, and simest simulates at most {MAX_FEMALES:,}"
        )
    if first_parous < 1:
        raise InputError(
            f"{key}: at a growth of {rates.r_star:.1%} a year, that leaves {first_parous:.2g} "
            f"parous females in {rates.years[0]}; give a larger size, a lower `growth` or "
            "fewer `years`"
        )


def _growth(rates: Rates) -> float:
    return float(np.log(life_cycle.steady_growth(rates, 0)))


def _along(
    path: Callable[[float], dict[str, float]],
    measure: Callable[[dict[str, float]], float],
    wanted: float,
) -> dict[str, float]:
    """The rates, between path(0) and path(1), that measure as wanted; or none."""
    low, high = sorted([measure(path(0)), measure(path(1))])
    return path(_root(lambda x: measure(path(x)), wanted, 0, 1)) if low <= wanted <= high else {}


def _root(function: Callable[[float], float], wanted: float, low: float, high: float) -> float:
    return float(brentq(lambda x: function(x) - wanted, low, high))


def _sd(rates: Rates, rate: str) -> float:
    return float(rates.trajectories[rate].sigma)


def _mean(centre: float, sd: float) -> float:
    """Of a probability whose logit is normal."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(20)
    return float(weights @ expit(centre + sd * nodes) / weights.sum())


def _up(value: float, decimals: int) -> float:
    """Rounded so that a limit in a message is itself accepted."""
    return float(np.ceil(value * 10**decimals) / 10**decimals)
