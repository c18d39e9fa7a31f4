"""What a survey manager should do, in sentences. None rests on a difference within its error."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

from simest.analysis.design.decisions import FEWEST_REPLICATES, MEASURES, Contrast, Decisions
from simest.formatting import listed, percent, quoted
from simest.report.design.findings import too_few_replicates

LINKS = {
    "odds": "fewer hours lower just the odds of detection",
    "coverage": "the coast covered is in proportion to hours",
}
#: Designs whose costs are within this ratio cost the same.
_SAME_COST = 1.03
_PHRASES = {
    "missed": "misses {} of declines",
    "false_alarm": "raises {} false alarms",
    "right_cause": "names the right cause in {}",
    "years_to_detection": "takes {} years to raise the alarm",
}


@dataclass(frozen=True)
class Advisor:
    decisions: Decisions

    def sentences(self) -> list[str]:
        """The recommendation first."""
        n = int(self.decisions.dataset.mean_cost_n.min())
        if n < FEWEST_REPLICATES:
            return [too_few_replicates(n)]
        parts = (
            self._recommendation,
            self._worst_truth,
            self._if_cut,
            self._equal_costs,
            self._if_raised,
        )
        return [sentence for part in parts for sentence in part()]

    @property
    def _first(self) -> str:
        return self.decisions.choices[0]

    def _cost(self, name: str) -> float:
        return float(self.decisions.dataset.mean_cost.sel(design=name))

    def _share(self, name: str) -> str:
        first = self._cost(self._first)
        return f"{self._cost(name) / first:.0%} of the cost" if first else "no cost"

    def _by_cost(self, *, cheaper: bool) -> list[str]:
        first, others = self._cost(self._first), sorted(self.decisions.choices[1:], key=self._cost)
        return [name for name in others if (self._cost(name) < first) == cheaper]

    def _value(self, measure: str, name: str) -> str:
        """A range, where it depends on the link."""
        designs = [self.decisions.under(name, link) for link in self.decisions.links]
        values = sorted(self.decisions.dataset[f"mean_{measure}"].sel(design=designs).values)
        is_years = measure == "years_to_detection"
        ends = dict.fromkeys(f"{it:.1f}" if is_years else f"{100 * it:.0f}" for it in values)
        return "–".join(ends) + "%" * (not is_years)

    def _record(self, name: str, measures: list[str], against: str = "") -> str:
        return listed(
            _PHRASES[it].format(self._value(it, name))
            + (f" (against {self._value(it, against)})" if against else "")
            for it in measures
        )

    def _applicable(self) -> list[str]:
        return [it for it in MEASURES if self.decisions.dataset[f"mean_{it}_n"].any()]

    def _under_every_link(self, name: str, reference: str, verdict: str) -> list[str]:
        contrasts = self.decisions.contrasts(name, reference).values()
        return [it for it in MEASURES if all(it in getattr(one, verdict) for one in contrasts)]

    def _wins(self, name: str, reference: str) -> list[str]:
        """The links under which it is better in some measure, and worse in none."""
        contrasts: dict[str, Contrast] = self.decisions.contrasts(name, reference)
        return [link for link, one in contrasts.items() if one.better and not one.worse]

    def _recommendation(self) -> Iterator[str]:
        first, cheaper = self._first, self._by_cost(cheaper=True)
        for name in cheaper:
            if all(one.is_as_good for one in self.decisions.contrasts(name, first).values()):
                yield f"Switch to {quoted(name)}: it does about as well, for {self._share(name)}."
                yield f"It {self._record(name, self._applicable())}."
                return
        losses = {
            name: [bool(one.worse) for one in self.decisions.contrasts(name, first).values()]
            for name in cheaper
        }
        if open_cases := [quoted(name) for name in cheaper if not any(losses[name])]:
            yield (
                f"No cheaper design is shown to do as well as {quoted(first)}, but more "
                f"replicates are needed to rule out {listed(open_cases)}."
            )
        elif risky := [quoted(name) for name in cheaper if not all(losses[name])]:
            yield (
                f"Keep to {quoted(first)} if you can: what is lost by {listed(risky)} depends on "
                "the link from hours to detection, and any other cheaper design does worse."
            )
        elif cheaper:
            yield f"Keep to {quoted(first)} if you can: every cheaper design does clearly worse."
        else:
            yield f"No design here is cheaper than {quoted(first)}."
        yield f"Over these truths, {quoted(first)} {self._record(first, self._applicable())}."

    def _worst_truth(self) -> Iterator[str]:
        first = self.decisions.dataset.isel(design=0)
        missed = first.missed.to_series().dropna().sort_values()
        if missed.empty:
            yield "No truth here declines, so only false alarms are measured."
        elif len(missed) > 1:
            yield (
                f"Under its worst truth, {quoted(missed.index[-1])}, {quoted(self._first)} misses "
                f"{percent(missed.iloc[-1])} of declines; under the next worst, "
                f"{percent(missed.iloc[-2])}."
            )

    def _standing(self, name: str) -> float:
        """Lower is better, by the first measure that applies."""
        measure = self._applicable()[0]
        return MEASURES[measure] * float(self.decisions.dataset[f"mean_{measure}"].sel(design=name))

    def _if_cut(self) -> Iterator[str]:
        """The cheaper designs that no other as cheap beats, whichever link holds."""
        cheaper, every_link = self._by_cost(cheaper=True), self.decisions.links
        beaten = {
            name: rival
            for name in cheaper
            for rival in sorted(cheaper, key=self._standing, reverse=True)
            if self._cost(rival) <= _SAME_COST * self._cost(name)
            and self._wins(rival, name) == every_link
        }
        measure = self._applicable()[0]
        steps = [
            f"{quoted(name)} {self._record(name, [measure])} at {self._share(name)}"
            for name in reversed(cheaper)
            if name not in beaten and measure in self._under_every_link(name, self._first, "worse")
        ]
        if steps:
            yield f"If the budget must fall: {'; '.join(steps)}."
        if beaten:
            rivals = (f"{quoted(name)} by {quoted(rival)}" for name, rival in beaten.items())
            yield f"Avoid what is beaten at no more cost: {listed(rivals)}."

    def _equal_costs(self) -> Iterator[str]:
        """Advice that holds under one link alone."""
        links = self.decisions.links
        for one, other in combinations(sorted(self.decisions.choices, key=self._cost), 2):
            if self._cost(other) > _SAME_COST * self._cost(one):
                continue
            wins = {(a, b): self._wins(a, b) for a, b in ((one, other), (other, one))}
            partial = [
                f"{quoted(a)} beats {quoted(b)} if {listed(LINKS[link] for link in under)}"
                for (a, b), under in wins.items()
                if under and under != links
            ]
            if partial:
                only = "" if partial[1:] else ", and not otherwise"
                yield f"At the same cost, {', but '.join(partial)}{only}."

    def _if_raised(self) -> Iterator[str]:
        for name in self._by_cost(cheaper=False):
            wins = self._wins(name, self._first)
            gains = self._under_every_link(name, self._first, "better")
            if gains and wins == self.decisions.links:
                record = self._record(name, gains, against=self._first)
                yield f"For {self._share(name)}, {quoted(name)} {record}."
            elif wins:
                yield (
                    f"{quoted(name)}, at {self._share(name)}, beats {quoted(self._first)} only if "
                    f"{listed(LINKS[link] for link in wins)}."
                )
