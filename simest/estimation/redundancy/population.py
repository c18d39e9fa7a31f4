"""The expected numbers of females, as nodes of a circuit. The equations are those of the model."""

from collections.abc import Iterable, Sequence
from functools import cached_property

from simest.core.life_cycles.expressions import Expression
from simest.estimation.kernel.inputs import CALF_SURVIVAL, MATURITY_AGE, MATURITY_SPREAD, R_STAR
from simest.estimation.redundancy.circuit import Circuit, Node
from simest.estimation.redundancy.rates import Rates

#: One number for each state.
States = list[Node]


class Population:
    """`female_fraction` is a node, and `strays` are added to the recruits' share of each state."""

    def __init__(
        self, circuit: Circuit, rates: Rates, female_fraction: Node, strays: States
    ) -> None:
        self._circuit, self._rates, self.female_fraction = circuit, rates, female_fraction
        problem, states = rates.problem, rates.problem.cycle.states
        self._model, self._cycle, self._strays = problem.model, problem.cycle, strays
        self._years, self._lead = range(len(rates.yearly)), problem.model.maturity_ages[1] + 1
        self.survival = [self.at((it.survival for it in states), year) for year in self._years]
        self._moves = [self.at((it[2] for it in self._cycle.moves), year) for year in self._years]
        #: By year, the states of that year's recruits.
        self.shares = [
            plus(self.at((it.recruits for it in states), max(year - 1, 0)), strays)
            for year in self._years
        ]
        #: It is 1 where r* is the steady growth rate.
        self.renewal: Node | None = None
        self.numbers: list[States] = []
        #: By year of birth, from before the surveys: the female calves; and, by year, the shares
        #: of them that are immature and that are recruited.
        self.births: dict[int, Node] = {}
        self._immature: dict[int, dict[int, Node]] = {year: {} for year in self._years}
        self._recruited: dict[int, dict[int, Node]] = {year: {} for year in self._years}
        if self._cycle.births:
            self._follow_earlier_cohorts()
            self._project()

    def at(self, probabilities: Iterable[Expression], year: int) -> list[Node]:
        return [self._circuit.node(it.at(self._rates.yearly[year])) for it in probabilities]

    # (1)
    def advanced(self, states: States, year: int) -> States:
        """The survivors, a year later."""
        alive, later = times(states, self.survival[year]), [self._circuit.node(0)] * len(states)
        for move, probability in zip(self._cycle.moves, self._moves[year], strict=True):
            later[move.destination] += alive[move.origin] * probability
        return later

    # (6)
    def recruits(self, births: dict[int, Node], year: int) -> States:
        shares = self._recruited[year].items()
        number = self._circuit.sum(births[born] * it for born, it in shares if born in births)
        return [number * share for share in self.shares[year]]

    def total(self, states: States, flag: str = "") -> Node:
        """Of all the states, or of those with a flag such as "is_pregnant"."""
        pairs = zip(states, self._cycle.states, strict=True)
        return self._circuit.sum(it for it, state in pairs if not flag or getattr(state, flag))

    # (7)
    def immature(self, year: int) -> Node:
        shares = self._immature[year].items()
        return self._circuit.sum(self.births[born] * share for born, share in shares)

    # (8)
    @cached_property
    def series(self) -> dict[str, list[Node]]:
        """Every reported number, by year. The recruits are taken never to exceed their states."""
        found: dict[str, list[Node]] = {}
        calved: States = []
        for year, numbers in enumerate(self.numbers):
            recruits = self.recruits(self.births, year)
            parous = [number - new for number, new in zip(numbers, recruits, strict=True)]
            calved = self.advanced(calved, year - 1) if year else parous
            for at in self._cycle.births:
                parous[at] = calved[at] = numbers[at]
            older = self.immature(year) + self.total(numbers)
            sums = {"parous": self.total(parous), "calved": self.total(calved)}
            sums["total"] = older / self.female_fraction + self.total(numbers, "has_calf")
            for name, members in self._cycle.groups.items():
                sums[name] = self._circuit.sum(numbers[at] for at in members)
            for name, number in sums.items():
                found.setdefault(name, []).append(number)
        return found

    # (2)
    @cached_property
    def _curve(self) -> dict[int, Node]:
        values, (youngest, oldest) = self._rates.values, self._model.maturity_ages
        steepness = values[MATURITY_SPREAD].inverse()
        at_birth = (values[MATURITY_AGE] * steepness).exp(-1)
        return {
            age: 1 - (1 + at_birth * steepness.exp(age)).inverse()
            for age in range(youngest, oldest)
        }

    def _follow_earlier_cohorts(self) -> None:
        """They had the first year's rates, before any crowding."""
        for year in range(-self._lead, 0):
            self._age(year)

    # (3), (4)
    def _age(self, year: int) -> None:
        """The young, from that year to the next."""
        rates, oldest = self._rates.yearly[max(year, 0)], self._lead - 1
        immature = self._immature.setdefault(year + 1, {})
        recruited = self._recruited.setdefault(year + 1, {})
        for born, share in self._immature.get(year, {}).items():
            age, alive = year - born, share * rates["survival"]
            matures = self._curve.get(age, 0) * rates.get("maturation", 1) if age < oldest else 1
            recruited[born] = alive * matures
            if age < oldest:
                immature[born] = alive * (1 - matures)
        immature[year] = rates.get("calf_survival", self._rates.values[CALF_SURVIVAL])

    # (31), (32)
    def _feed_back(self, year: int) -> None:
        """That year's chances, now that its numbers are known. Neither cap is reached."""
        cycle, mature = self._cycle, self.total(self.numbers[year])
        if self._model.density_dependence:
            self._rates.crowd(year, mature + self.immature(year) + self.births[year])
            self.survival[year] = self.at((it.survival for it in cycle.states), year)
            self._moves[year] = self.at((it.probability for it in cycle.moves), year)
            if year + 1 in self._years:
                shares = self.at((it.recruits for it in cycle.states), year)
                self.shares[year + 1] = plus(shares, self._strays)
        if removals := self._rates.problem.counts.fieldwork.removals[year].item():
            escape = 1 - mature.inverse() * removals
            self.survival[year] = [escape * it for it in self.survival[year]]

    # (5)
    def _project(self) -> None:
        discount, cycle = self._rates.values[R_STAR].exp(-1), self._cycle
        initial = (self._rates.values[index] for index in self._rates.problem.initial)
        sizes = dict(zip(cycle.stages, initial, strict=True))
        if self._model.starts_stable:
            states = self._stable(discount)
            main = self._circuit.sum(states[at] for at in cycle.groups[cycle.main_stage])
            states = [it * (sizes[cycle.main_stage] / main) for it in states]
        else:
            shares = self.at((state.class_share for state in cycle.states), 0)
            states = times([sizes[state.stage] for state in cycle.states], shares)
        for year in self._years:
            if year:
                states = plus(self.advanced(states, year - 1), self.recruits(self.births, year))
            self.numbers.append(states)
            self.births[year] = self.female_fraction * self.total(states, "has_calf")
            for born in range(-1, -self._lead - 1, -1) if year == 0 else ():
                self.births[born] = self.births[born + 1] * discount
            self._feed_back(year)
            self._age(year)

    # (26), (27)
    def _stable(self, discount: Node) -> States:
        size, node = len(self._cycle.states), self._circuit.node
        units = [[node(int(at == other)) for other in range(size)] for at in range(size)]
        columns = [plus(it, [0 - discount * x for x in self.advanced(it, 0)]) for it in units]
        years = _solved([list(row) for row in zip(*columns, self.shares[0], strict=True)])
        recruits = node(0)
        for born in range(-self._lead, 0):
            recruits = (recruits + self._recruited[0].get(born, 0)) * discount
        self.renewal = self.female_fraction * recruits * self.total(years, "has_calf")
        return years


def plus(left: Sequence[Node], right: Sequence[Node]) -> States:
    return [a + b for a, b in zip(left, right, strict=True)]


def times(left: Sequence[Node], right: Sequence[Node]) -> States:
    return [a * b for a, b in zip(left, right, strict=True)]


def _solved(rows: list[list[Node]]) -> list[Node]:
    """Each row is an equation, with its right side last. No pivot of I − z T is 0."""
    for at in range(len(rows)):
        leader = [it / rows[at][at] for it in rows[at]]
        rows = [[a - row[at] * b for a, b in zip(row, leader, strict=True)] for row in rows]
        rows[at] = leader
    return [row[-1] for row in rows]
