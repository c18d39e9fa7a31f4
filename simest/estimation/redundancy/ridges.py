"""What is found: a model's rank, its ridges, and what can be estimated on each."""

from dataclasses import dataclass
from typing import NamedTuple

from simest.core.years import split_name
from simest.estimation.verdicts import MATURITY
from simest.variables import Glossary

#: What sets the place on a ridge that only the intervals leave flat, if `MATURITY` does not.
OTHER_DATA = "other data"


class Combination(NamedTuple):
    """A function of the parameters that is the same all along a ridge."""

    #: In symbols; and in the names of files, as Python or R would have it.
    formula: str
    expression: str
    estimate: float
    se: float
    #: "intervals" if those between sightings determine it, or else "all data".
    determined_by: str


class Ridge(NamedTuple):
    #: By their rows in `identify`.
    parameters: tuple[str, ...]
    #: The number of directions that it has.
    dimension: int
    #: What picks the fit's place on it. `NOTHING` is last, if some direction is left open.
    set_by: tuple[str, ...]
    combinations: tuple[Combination, ...]
    #: For each parameter, its least and greatest values; and whether these are all the ends.
    ranges: dict[str, tuple[float, float]]
    is_followed: bool

    @property
    def of_intervals(self) -> bool:
        """Whether only the intervals between sightings have this ridge, and not all the data."""
        return self.set_by[0] in (MATURITY, OTHER_DATA)


@dataclass(frozen=True, eq=False)
class Redundancy:
    """Of the likelihood alone, in which each year of a random rate is a parameter."""

    rank: int
    deficiency: int
    #: The parts of the deficiency that are made up by each of these, in this order.
    from_random_effects: int
    from_penalties: int
    ridges: tuple[Ridge, ...]
    #: The rows that have no effect on the likelihood, and are not counted.
    without_effect: tuple[str, ...]
    #: For each reported quantity that no amount of data could determine, what sets it.
    set_by: dict[str, str]


def symbol_of(name: str, glossary: Glossary) -> str:
    stem, years = split_name(name)
    symbol = glossary.variables[stem].symbol if stem in glossary.variables else stem
    return f"{symbol}[{years}]" if years else symbol
