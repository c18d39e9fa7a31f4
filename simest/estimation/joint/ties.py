"""Which entries of the populations' parameter vectors each share ties together."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from simest.core.errors import InputError, suggest
from simest.core.years import split_name
from simest.estimation.joint.shares import Share
from simest.estimation.problem import Problem
from simest.formatting import listed
from simest.variables import Link


class Tie(NamedTuple):
    """One parameter, or one year's random effect, in two populations or more."""

    share: Share
    name: str
    #: By population: where it is in that one's vector.
    indices: dict[str, int]
    #: The scale on which the populations are compared, and a large difference on it.
    link: Link
    unit: float

    @property
    def label(self) -> str:
        """Of its common value. A yearly effect's is as in `common_beta[2015]`."""
        return self.name.replace("u_", "common_", 1) if self.share.how == "yearly" else self.name


def ties_of(shares: Sequence[Share], problems: Mapping[str, Problem]) -> list[Tie]:
    ties = [tie for share in shares for tie in _ties(share, problems)]
    places = [place for tie in ties for place in tie.indices.items()]
    for name, index in (place for place in places if places.count(place) > 1):
        raise InputError(f"--share: {problems[name].names[index]} is shared twice")
    return ties


def _ties(share: Share, problems: Mapping[str, Problem]) -> Iterator[Tie]:
    found: dict[str, dict[str, int]] = {}
    for population, problem in problems.items():
        for name, index in _entries(share, problem).items():
            found.setdefault(name, {})[population] = index
    if not (common := {name: indices for name, indices in found.items() if len(indices) > 1}):
        raise InputError(f"--share: {share}: {_why_not(share, problems)}")
    for name, indices in common.items():
        population, index = next(iter(indices.items()))
        problem = problems[population]
        link = _link(problem, index) if share.how == "random" else "identity"
        unit = float(problem.scale[index]) if link == "identity" else 1.0
        yield Tie(share, name, indices, link, unit)


def _entries(share: Share, problem: Problem) -> dict[str, int]:
    names, is_rate = problem.names, share.name in problem.cycle.rates
    if share.how == "yearly":
        effects = problem.rate(share.name).effects.tolist() if is_rate else []
        return {names[index]: index for index in effects}
    if not is_rate:
        return {names[it]: it for it in problem.free.tolist() if names[it] == share.name}
    own, indices = problem.free_in(share.name).tolist(), problem.rate(share.name).indices.tolist()
    # The usual level is named after its years, which need not be the same in each population.
    levels = (index for index in indices if index in own and indices.count(index) > 1)
    usual = next(levels, None) if problem.model.rate(share.name).fixed is None else None
    return {share.name if index == usual else names[index]: index for index in own}


def _link(problem: Problem, index: int) -> Link:
    if problem.least[index] < 0:
        return "identity"
    return "logit" if problem.high[index] <= 1 else "log"


def _why_not(share: Share, problems: Mapping[str, Problem]) -> str:
    having = [name for name, problem in problems.items() if _entries(share, problem)]
    if having[1:]:
        return f"{listed(having)} estimate it for different years"
    who = f"only the model of {having[0]}" if having else "no population's model"
    if share.how == "yearly":
        return f'{who} has a random effect on it; give two or more {share.name} = "random"'
    if having or any(share.name in problem.names for problem in problems.values()):
        return f"{who} estimates it, and sharing needs two"
    known = (split_name(it.names[index])[0] for it in problems.values() for index in it.free)
    return f"not a parameter of these models; {suggest(share.name, dict.fromkeys(known))}"
