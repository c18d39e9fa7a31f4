"""An exhaustive summary: numbers that fix the distribution of the data, and are fixed by it.

The histories are too many to list, so each part is one sum of their probabilities with random
weights. A few hundred draws of the weights then say all that the list would.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from simest.core.array_types import Floats, Indices
from simest.core.life_cycles.expressions import ZERO
from simest.estimation.field_counts import FieldCounts
from simest.estimation.kernel.inputs import R_STAR, REPORTING_RATE, RHO, ParameterLayout
from simest.estimation.model import PENALTIES
from simest.estimation.problem import Problem
from simest.estimation.redundancy.circuit import Circuit, Node
from simest.estimation.redundancy.population import Population, States, plus, times
from simest.estimation.redundancy.rates import Rates
from simest.estimation.uncertainty.information import moving_indices


class ExhaustiveSummary:
    """Its inputs are the problem's vector, then the female fraction, and then the `strays`."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self._cycle = problem, problem.cycle
        self.circuit = circuit = Circuit()
        self.rates = Rates(problem, circuit)
        self._years, n_states = range(len(problem.counts.years)), len(problem.cycle.states)
        self._nobody = [circuit.node(0)] * n_states
        self.fraction_index = len(problem.names)
        #: Inputs that are 0 in the model. They let recruits start in states other than their own.
        self.strays = self.fraction_index + np.arange(1, n_states if self._cycle.births else 1)
        self.n_inputs = self.fraction_index + 1 + len(self.strays)
        strays = [circuit.input(index) for index in self.strays.tolist()]
        strays = [0 - circuit.sum(strays), *strays] if strays else self._nobody
        is_stable, fraction = problem.model.starts_stable, float(problem.model.female_fraction)
        female = circuit.input(self.fraction_index) if is_stable else circuit.node(fraction)
        self.population = Population(circuit, self.rates, female, strays)
        #: The inputs that are estimated, or that follow from the estimates.
        self.moving: Indices = np.union1d(moving_indices(problem), [R_STAR][:is_stable]).astype(int)

    def point(self, values: Floats) -> Floats:
        """As `Rates.point`, for every input."""
        known = [self.problem.model.female_fraction, *np.zeros(len(self.strays))]
        return np.hstack([self.rates.point(values), [known] * 4])

    @cached_property
    def intervals(self) -> Node:
        """What follows a sighting of an adult."""
        return self._records(list(self._given_first_records()), restarts=True)

    @cached_property
    def other_data(self) -> Node:
        """What follows a sighting as a calf; the numbers first seen; and the fieldwork."""
        circuit, counts = self.circuit, self.problem.counts
        # Counts are scaled to weigh about as much as probabilities, for the sake of floats.
        typical = float(max(round(counts.pairs.mean()), 1))
        first = () if self.problem.model.is_conditional else self._first_sightings()
        counted = circuit.mixed([*first, *self._counted()]) / typical
        return self._calves_later() + counted + circuit.mixed(self._proportions())

    @cached_property
    def random_effects(self) -> Node:
        return self.circuit.mixed(self.rates.effects)

    # (21), (22)
    @cached_property
    def penalties(self) -> Node:
        usual, terms = self.rates.modelled["p_adult"], []
        for penalty in map(self.problem.penalty, PENALTIES):
            reference = np.flatnonzero(penalty.reference)
            total = self.circuit.sum(usual[year] for year in reference)
            terms += [usual[it] * len(reference) - total for it in np.flatnonzero(penalty.years)]
        series, years = self.problem.glossary.yearly, self.problem.counts.years
        for row, at in ParameterLayout(*self.problem.kernel_inputs[0]).normal_indices.tolist():
            is_yearly = row >= 0
            terms.append(
                self.quantities[f"{series[row]}[{years[at]}]"]
                if is_yearly
                else self.rates.values[at]
            )
        terms += [self.rates.values[index] for index in self.problem.known_from_others]
        return self.circuit.mixed(terms)

    @cached_property
    def quantities(self) -> dict[str, Node]:
        """The reported quantities, by their flat names."""
        problem, years = self.problem, self.problem.counts.years.tolist()
        series = {name: [it[name] for it in self.rates.yearly] for name in self._cycle.rates}
        series |= {} if problem.model.is_conditional else self.population.series
        found = {
            name: self.rates.values[problem.index(name)]
            for name in problem.single_names
            if name in problem.names and name not in series
        }
        if "beta" in series:
            found["mean_beta"] = self.circuit.sum(series["beta"]) / len(years)
        if "parous" in series:
            centred = [2 * year - years[0] - years[-1] for year in years]
            logs = (it.log() * (2 * c) for it, c in zip(series["parous"], centred, strict=True))
            found["growth_rate"] = self.circuit.sum(logs) / sum(c * c for c in centred)
        for name, nodes in series.items():
            found |= {f"{name}[{year}]": node for year, node in zip(years, nodes, strict=True)}
        return found

    @cached_property
    def _sightings(self) -> list[dict[str, States]]:
        """By year and code, the chance of that record in each state."""
        return [
            {
                code: self.population.at(
                    (it.sightings.get(code, ZERO) for it in self._cycle.states), year
                )
                for code in self._cycle.codes * bool(is_surveyed)
            }
            for year, is_surveyed in enumerate(self.problem.counts.surveyed)
        ]

    # (11)
    def _survey(
        self, states: States, year: int, *, known: bool
    ) -> tuple[dict[str, States], States]:
        """Those recorded with each code, and those missed."""
        seen, missed = {}, [self.circuit.node(1)] * len(states)
        for code, chances in self._sightings[year].items():
            if known or code not in self._cycle.known_only:
                seen[code] = times(states, chances)
                missed = [rest - chance for rest, chance in zip(missed, chances, strict=True)]
        return seen, times(states, missed)

    def _first_records(self, joining: list[States]) -> list[dict[str, States]]:
        """By year and code, of the females that join those not yet seen as adults."""
        found, unseen = [], self._nobody
        for year in self._years:
            seen, missed = self._survey(plus(unseen, joining[year]), year, known=False)
            found.append(seen)
            unseen = self.population.advanced(missed, year)
        return found

    # (12), (13)
    @cached_property
    def _newcomers(self) -> list[dict[str, States]]:
        """The first records of those not known as calves. With no births, only their shares."""
        population, rho = self.population, self.rates.values[RHO]
        if not self._cycle.births:
            shares = enumerate(population.shares)
            return [self._survey(states, year, known=False)[0] for year, states in shares]
        known = 1 - rho if self.problem.model.recruit_split == "as_printed" else rho
        unknown = population.births | {
            year: population.births[year] * (1 - rates["p_calf"] * known)
            for year, rates in enumerate(self.rates.yearly)
        }
        later = (population.recruits(unknown, year) for year in self._years[1:])
        return self._first_records([population.numbers[0], *later])

    # (16), (17), (29)
    def _records(self, first: list[dict[str, States]], *, restarts: bool) -> Node:
        """A random sum of the probabilities of the segments that begin with these first records.

        A record that fixes the state ends a segment, and with `restarts` it begins another.
        """
        circuit, population, cycle = self.circuit, self.population, self._cycle
        known, ends = self._nobody, []
        for year in self._years:
            seen, known = self._survey(known, year, known=True)
            for code, again in seen.items():
                states = plus(again, first[year].get(code, self._nobody))
                ends.append(population.total(states))
                if len(shown := cycle.states_with(code)) > 1:
                    weight = circuit.weight()
                    known = plus(known, [weight * it for it in states])
                elif restarts and ends[-1]:
                    known[shown[0]] += circuit.weight()
            if year < self._years[-1]:
                dying = times(known, [1 - it for it in population.survival[year]])
                ends.append(population.total(dying) * population.at([cycle.reported_dead], year)[0])
                known = population.advanced(known, year)
        return circuit.mixed(ends)

    def _given_first_records(self) -> Iterator[dict[str, States]]:
        """By year and code: a random number of females, in the states that such a record shows."""
        for year, records in enumerate(self._newcomers):
            given = {}
            for code, states in records.items():
                total, weight = self.population.total(states), self.circuit.weight()
                if len(shown := self._cycle.states_with(code)) > 1:
                    given[code] = [weight * (it / total) for it in states]
                elif (
                    self.problem.counts.pairs[year] if self.problem.model.is_conditional else total
                ):
                    given[code] = [weight * (at in shown) for at in range(len(states))]
            yield given

    def _calves_later(self) -> Node:
        counts, is_given = self.problem.counts, self.problem.model.is_conditional
        marked = {
            year: self.circuit.weight() * self.rates.values[RHO]
            for year, rates in enumerate(self.rates.yearly)
            if (counts.new_calves[year] if is_given else rates["p_calf"])
        }
        joining = [self.population.recruits(marked, year) for year in self._years]
        return self._records(self._first_records(joining), restarts=False)

    # (12), (14), (30)
    def _first_sightings(self) -> Iterator[Node]:
        for year, records in enumerate(self._newcomers):
            yield from map(self.population.total, records.values())
            calves = self.population.births[year] * self.rates.yearly[year]["p_calf"]
            yield from (calves, calves * self.population.at([self._cycle.unsexed], year)[0])

    # (19), (28)
    def _counted(self) -> Iterator[Node]:
        population, counts, modelled = self.population, self.problem.counts, self.rates.modelled
        for year in np.flatnonzero(np.isfinite(counts.fieldwork.strandings[1:])).tolist():
            mature = times(population.numbers[year], [1 - it for it in population.survival[year]])
            young = population.immature(year) * (1 - self.rates.yearly[year]["survival"])
            yield self.rates.values[REPORTING_RATE] * (population.total(mature) + young)
        latest = np.flatnonzero(FieldCounts.of(self.problem.model, counts).weights).tolist()
        usual = self.circuit.sum(
            modelled["p_adult"][year] * modelled["visibility"][year] * modelled["presence"][year]
            for year in latest
        )
        for year in np.flatnonzero(counts.unmatched).tolist():
            mothers = population.total(population.numbers[year], "gives_birth")
            yield self.rates.detection(usual / len(latest), year) * mothers

    # (18), (20)
    def _proportions(self) -> Iterator[Node]:
        work, total = self.problem.counts.fieldwork, self.population.total
        for year in np.flatnonzero(work.tested).tolist():
            states = self.population.numbers[year]
            yield total(states, "is_pregnant") / (total(states) - total(states, "gives_birth"))
        for year in np.flatnonzero(work.seen_once + work.seen_twice).tolist():
            yield self.rates.modelled["p_adult"][year] * self.rates.modelled["visibility"][year]
