"""A problem's parameters and yearly rates, as nodes of a circuit.

However many whales are seen, the data can at best give each year's value of a random rate. So here
each such value is a parameter, in the place of its random effect, and σ plays no part.
"""

import numpy as np

from simest.core.array_types import Floats, Indices
from simest.estimation.kernel.inputs import (
    COVERAGE,
    EFFORT,
    N_SLOPES,
    R_STAR,
    SECOND_FLIGHT,
    SLOPE,
    Data,
    ParameterLayout,
)
from simest.estimation.model import BOUNDS
from simest.estimation.problem import Problem
from simest.estimation.redundancy.circuit import Circuit, Node

#: The significant digits of a covariate that are kept.
_DIGITS = 9


class Rates:
    def __init__(self, problem: Problem, circuit: Circuit) -> None:
        self.problem, self._circuit = problem, circuit
        self._layout = ParameterLayout(*problem.kernel_inputs[0])
        self._fieldwork = Data(*problem.kernel_inputs[1]).fieldwork
        self.values = [
            circuit.input(index) if low < high else circuit.node(float(np.nan_to_num(low)))
            for index, (low, high) in enumerate(zip(problem.low, problem.high, strict=True))
        ]
        if problem.model.starts_stable:  # r* is then tied to the rates by `Population.renewal`
            self.values[R_STAR] = circuit.input(R_STAR)
        #: The odds ratio that each random effect gives.
        self.effects: list[Node] = []
        #: By name and year: with δ as a share of 1 − γ, and the usual P^A.
        self.modelled = {name: self._modelled(name) for name in problem.cycle.rates}
        #: By year and name: as the whales meet them.
        self.yearly = [self._realised(year) for year in range(len(problem.counts.years))]

    def detection(self, usual: Node, year: int) -> Node:
        """On one flight, at that year's effort."""
        effort, coverage = self._fieldwork[[EFFORT, COVERAGE], year].tolist()
        return _scale_odds(usual, self._circuit.node(effort)) * coverage

    def point(self, values: Floats) -> Floats:
        """As rows: the inputs that stand for these values, their two bounds, and their scale."""
        problem = self.problem
        point, low, high, scale = table = np.array(
            [values, problem.low, problem.high, problem.scale]
        )
        if problem.model.starts_stable:
            point[R_STAR] = problem.females(values[None]).r_star[0]
            low[R_STAR], high[R_STAR] = BOUNDS["r_star"]
        for name, sigma in problem.sigmas.items():
            rate, row = problem.rate(name), problem.cycle.rates.index(name)
            is_walk, slopes = self._is_walk(name), self._slopes(row)
            kept = 0.0 if rate.autocorrelation is None else values[rate.autocorrelation]
            trend = np.exp(values[slopes] @ self._layout.covariates[row, : len(slopes)])
            deviation = 0.0
            for year, index in enumerate(rate.effects):
                new = np.sqrt(1 - kept**2) if year else 1 - is_walk
                deviation = (kept + is_walk) * deviation + new * values[index]
                point[index], low[index] = np.exp(values[sigma] * deviation), 0
                if rate.shifted[year]:
                    base, odds = values[rate.indices[year]], point[index] * trend[year]
                    point[index] = base * odds / (1 - base + base * odds)
                    high[index], scale[index] = 1, scale[rate.indices[year]]
        return table

    def crowd(self, year: int, females: Node) -> None:
        """Moves that year's rate as in (31), for a share struck that is short of its cap."""
        layout, rates, names = self._layout, self.yearly[year], self.problem.cycle.rates
        if layout.crowded_rate >= 0:
            pressure = ((females / layout.reference).log() * layout.exponent).exp()
            *weights, worst = layout.gap.tolist()
            parts = (rates[name] * weight for name, weight in zip(names, weights, strict=True))
            gap = self._circuit.sum(parts) + worst
            rates[names[layout.crowded_rate]] += self.values[layout.crowding] * pressure * gap

    def _slopes(self, row: int) -> Indices:
        first, count = self._layout.modifiers[row, [SLOPE, N_SLOPES]]
        return np.arange(first, first + count)

    def _is_walk(self, name: str) -> bool:
        return self.problem.model.rate(name).random == "walk"

    # (23), (24)
    def _modelled(self, name: str) -> list[Node]:
        rate, one = self.problem.rate(name), self._circuit.node(1)
        n_effects = len(rate.effects) if rate.sigma is not None and self.values[rate.sigma] else 0
        ratio, found = one, []
        for year, trend in enumerate(self._trend(name)):
            value, is_shifted = self.values[rate.indices[year]], rate.shifted[year]
            value = _scale_odds(value, trend) if is_shifted else value
            if year < n_effects:
                own = self.values[rate.effects[year]]
                ratio = own * (1 - value) / ((1 - own) * value) if is_shifted else own
                self.effects.append(ratio)
                found.append(own if is_shifted else value)
                continue
            if rate.autocorrelation is not None and n_effects:
                ratio = (self.values[rate.autocorrelation] * ratio.log()).exp()
            elif not self._is_walk(name):
                ratio = one
            found.append(_scale_odds(value, ratio) if is_shifted else value)
        return found

    def _trend(self, name: str) -> list[Node]:
        """By year, the odds ratio of any covariates: for each, a whole power of one exponential."""
        row = self.problem.cycle.rates.index(name)
        ratios = [self._circuit.node(1)] * len(self.problem.counts.years)
        for slope, covariate in zip(self._slopes(row), self._layout.covariates[row], strict=False):
            unit = 10.0 ** (int(np.log10(np.abs(covariate).max())) - _DIGITS)
            # Measured from the first year, so that the steps of a trend stay equal.
            powers = np.round((covariate - covariate[0]) / unit) + np.round(covariate[0] / unit)
            own = ((self.values[slope] * unit).exp(int(power)) for power in powers)
            ratios = [ratio * it for ratio, it in zip(ratios, own, strict=True)]
        return ratios

    # (9)
    def _realised(self, year: int) -> dict[str, Node]:
        cycle = self.problem.cycle
        rates = {name: series[year] for name, series in self.modelled.items()}
        for name, rivals in cycle.competing.items():
            if self._layout.is_share[cycle.rates.index(name), year]:
                rates[name] *= 1 - self._circuit.sum(rates[it] for it in rivals)
        once = self.detection(rates["p_adult"] * rates["visibility"], year)
        again = self._fieldwork[SECOND_FLIGHT, year].item()
        return rates | {"p_adult": rates["presence"] * (once + again * once * (1 - once))}


def _scale_odds(probability: Node, ratio: Node) -> Node:
    if ratio.fixed == 1:
        return probability
    return probability * ratio / (1 - probability + probability * ratio)
