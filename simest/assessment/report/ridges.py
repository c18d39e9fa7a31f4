"""What is said of a ridge, by `fit` and by `identify`."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from simest.core.life_cycles.cycle import LifeCycle
from simest.estimation.verdicts import MATURITY
from simest.formatting import listed, number
from simest.presentation.cautions import Caution
from simest.presentation.terms import Terms

if TYPE_CHECKING:
    from simest.estimation.redundancy.ridges import Combination, Ridge


def intervals(terms: Terms) -> str:
    return "mothers’ intervals" if terms.sees_mothers else "resightings"


def maturity_assumption(cycle: LifeCycle) -> str:
    stages = cycle.recruit_stages
    start = f"is {stages[0]} at once" if len(stages) == 1 else "starts as the life cycle says"
    return f"that maturity follows a logistic curve, and that a newly mature female {start}"


def cautions_about_ridges(
    ridges: Iterable["Ridge"], terms: Terms, named: Callable[[Sequence[str]], str]
) -> Iterator[Caution]:
    """`named` puts parameters into words."""
    for ridge in ridges:
        names, found = named(ridge.parameters), _estimates(ridge.combinations)
        if ridge.set_by == (MATURITY,):
            yield Caution(
                f"The likelihood of {intervals(terms)} has a ridge, so they cannot separate ",
                names + f". They determine only {found}" * bool(found),
                ". Each rate’s own value comes from assuming "
                f"{maturity_assumption(terms.cycles[0])}. Its interval may be too wide; "
                "simest identify --profile gives a better one.",
                f"{intervals(terms)} cannot separate the life cycle’s rates",
                rank=1,
            )
        else:
            yield Caution(
                "The likelihood has a ridge: no amount of data from these surveys could "
                + ("separate " if ridge.parameters[1:] else "determine "),
                names + f". What can be estimated is {found}" * bool(found),
                ". simest identify gives the ranges along the ridge.",
                "the likelihood has a ridge",
            )


def _estimates(combinations: Iterable["Combination"]) -> str:
    said = (f"{it.formula} = {number(it.estimate)} (SE {number(it.se)})" for it in combinations)
    return listed(said, most=None)
