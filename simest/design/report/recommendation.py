"""What a survey manager should do, in sentences. None rests on a difference within its error."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

from simest.design.decisions import FEWEST_REPLICATES, MEASURES, Contrast, Decisions
from simest.design.report.words import (
    LINKS,
    MEASURE_NAMES,
    few_replicates,
    glossed,
    steady_reporting,
    too_few_replicates,
)
from simest.formatting import counted, joined, listed, percent
from simest.presentation.names import called

#: Designs whose costs are within this ratio cost the same.
_SAME_COST = 1.03
_PHRASES = {
    "missed": "misses {} of declines",
    "false_alarm": "raises a false alarm in {} of replicates with no decline",
    "right_cause": "names the right cause of {} of declines",
    "years_to_detection": "takes {} years to raise the alarm",
}


def _on(measures: Collection[str], joint: str = "and") -> str:
    names = listed(words for name, words in MEASURE_NAMES.items() if name in measures)
    return f"on {names.replace(' and ', f' {joint} ')}"


def _range(measure: str, values: Iterable[float]) -> str:
    """Over the links; one value, where they agree."""
    is_years = measure == "years_to_detection"
    ends = dict.fromkeys(f"{it:.1f}" if is_years else f"{100 * it:.0f}" for it in sorted(values))
    return "–".join(ends) + "%" * (not is_years)


@dataclass(frozen=True)
class Advisor:
    decisions: Decisions

    def answer(self) -> list[str]:
        """At most five sentences, the recommendation first."""
        if self._n_replicates < FEWEST_REPLICATES:
            return [too_few_replicates(self._n_replicates), *joined(self._cautions())]
        if self._by_cost(cheaper=True):
            lead, name = self._recommendation()
            advice = [lead, self._performance(name), *self._if_raised()]
            advice += self._if_cut() if name == self._first else []
        else:
            lead = f"No design here is shown to beat {called(self._first)}, and none is cheaper."
            advice = [*(self._if_raised() or [lead]), self._performance(self._first)]
        strandings = steady_reporting(advice, self.decisions.study["planning"])
        return [*advice, *joined([*self._cautions(), *strandings])]

    def details(self) -> list[str]:
        """The other differences that are beyond Monte Carlo error."""
        if self._n_replicates < FEWEST_REPLICATES:
            return []
        beaten = [
            f"Avoid {called(name)}: {called(rival)} does better {self._gains(rival, name)}, "
            "and costs no more."
            for name, rival in self._beaten().items()
        ]
        return [*beaten, *self._equal_costs(), *self._conditional_gains()]

    @property
    def _n_replicates(self) -> int:
        return int(self.decisions.dataset.mean_cost_n.min())

    def _glossed(self, name: str) -> str:
        return glossed(name, self.decisions.study["planning"])

    def _cautions(self) -> Iterator[str]:
        status = self.decisions.results.status
        if (status == "pending").any():
            yield "the study is unfinished"
        yield from few_replicates(self._n_replicates)
        if failed := int((status == "failed").sum()):
            yield f"the measures leave out {counted(failed, 'failed replicate')} (see failures.csv)"
        if (unfitted := float(self.decisions.dataset.unfitted.max())) > 0:
            yield (
                f"in up to {percent(unfitted)} of a design’s replicates under one scenario, an "
                "assessment could not be fitted, and so raised no alarm"
            )
        if unnameable := self.decisions.unnameable:
            yield (
                f"under {listed(map(called, unnameable), 3)} the procedure’s model lacks the true "
                "cause, so any that it names is wrong"
            )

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

    def _linked(self, name: str) -> list[str]:
        return [self.decisions.under(name, link) for link in self.decisions.links]

    def _value(self, measure: str, name: str) -> str:
        means = self.decisions.dataset[f"mean_{measure}"]
        return _range(measure, means.sel(design=self._linked(name)).values)

    def _record(self, name: str, measures: list[str], against: str = "") -> str:
        return listed(
            _PHRASES[it].format(self._value(it, name))
            + (f", against {self._value(it, against)} for {called(against)}" if against else "")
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

    def _gains(self, name: str, reference: str, links: Sequence[str] = ()) -> str:
        """The measures in which it is better: under all these links, or else under any."""
        contrasts = self.decisions.contrasts(name, reference)
        each = [set(contrasts[link].better) for link in links or contrasts]
        return _on(set.intersection(*each) or set.union(*each))

    def _losses(self, names: Sequence[str]) -> str:
        """The measures in which all these designs are worse than the first, or else any is."""
        each = [
            set(one.worse)
            for name in names
            for one in self.decisions.contrasts(name, self._first).values()
        ]
        shared = set.intersection(*each)
        return _on(shared) if shared else _on(set.union(*each), "or")

    def _recommendation(self) -> tuple[str, str]:
        """The sentence, and the design that it recommends."""
        first, cheaper = self._first, self._by_cost(cheaper=True)
        contrasts = {name: self.decisions.contrasts(name, first).values() for name in cheaper}
        for name in cheaper:
            if all(one.is_as_good for one in contrasts[name]):
                reason = f"on every measure it does about as well as {called(first)}"
                return f"Switch to {self._glossed(name)}: {reason}, for {self._share(name)}.", name
        losses = {name: [bool(one.worse) for one in contrasts[name]] for name in cheaper}
        if open_cases := [called(name) for name in cheaper if not any(losses[name])]:
            return (
                f"No cheaper design is shown to do as well as {called(first)}, but more "
                f"replicates are needed to rule out {listed(open_cases, 3)}."
            ), first
        worse = [name for name in cheaper if all(losses[name])]
        if risky := [called(name) for name in cheaper if name not in worse]:
            reason = (
                f"what is lost by {listed(risky, 3)} depends on how flying hours affect detection"
            )
            if worse:
                reason += f", and any other cheaper design does worse {self._losses(worse)}"
        else:
            reason = f"every cheaper design does clearly worse {self._losses(worse)}"
        return f"Keep to {self._glossed(first)} if you can: {reason}.", first

    def _performance(self, name: str) -> str:
        measure = self._applicable()[0]
        record = f"{called(name)} {self._record(name, [measure])}"
        if measure != "missed":
            return f"No scenario here has a decline, and {record}."
        if worst := self._worst_case(name):
            return f"On average {record}, but {worst}."
        return f"The design {record}."

    def _worst_case(self, name: str) -> str:
        """The declines that it misses under its worst scenario, if the scenarios differ."""
        missed = self.decisions.dataset.missed.sel(design=self._linked(name)).to_pandas()
        if (highest := missed.max(axis=1).dropna()).nunique() < 2:
            return ""
        worst = highest.idxmax()
        return f"{_range('missed', missed.loc[worst])} under the scenario {called(worst)}"

    def _standing(self, name: str) -> float:
        """Lower is better, by the first measure that applies."""
        measure = self._applicable()[0]
        return MEASURES[measure] * float(self.decisions.dataset[f"mean_{measure}"].sel(design=name))

    def _beaten(self) -> dict[str, str]:
        """The cheaper designs that another as cheap beats, whichever link holds."""
        cheaper = self._by_cost(cheaper=True)
        return {
            name: rival
            for name in cheaper
            for rival in sorted(cheaper, key=self._standing, reverse=True)
            if self._cost(rival) <= _SAME_COST * self._cost(name)
            and self._wins(rival, name) == self.decisions.links
        }

    def _if_cut(self) -> list[str]:
        beaten, measure = self._beaten(), self._applicable()[0]
        left = [name for name in self._by_cost(cheaper=True) if name not in beaten]
        name = min(left, key=self._standing, default="")
        if not name or measure not in self._under_every_link(name, self._first, "worse"):
            return []
        record = f"{self._glossed(name)} {self._record(name, [measure])}"
        if worst := self._worst_case(name):
            record += f" on average, and {worst}"
        saving = 1 - self._cost(name) / self._cost(self._first)
        return [f"If the budget must fall by {saving:.0%}, {record}."]

    def _equal_costs(self) -> Iterator[str]:
        """Advice that holds under one link alone."""
        links = self.decisions.links
        for one, other in combinations(sorted(self.decisions.choices, key=self._cost), 2):
            if self._cost(other) > _SAME_COST * self._cost(one):
                continue
            wins = {(a, b): self._wins(a, b) for a, b in ((one, other), (other, one))}
            partial = [
                f"{called(a)} beats {called(b)} {self._gains(a, b, under)} "
                f"if {listed(LINKS[link] for link in under)}"
                for (a, b), under in wins.items()
                if under and under != links
            ]
            if partial:
                only = "" if partial[1:] else ", and not otherwise"
                yield f"At the same cost, {', but '.join(partial)}{only}."

    def _if_raised(self) -> list[str]:
        """The cheapest outright gain, in the first measure that any design improves."""
        gains = {
            name: self._under_every_link(name, self._first, "better")
            for name in self._by_cost(cheaper=False)
            if self._wins(name, self._first) == self.decisions.links
        }
        for measure in MEASURES:
            if names := [name for name in gains if measure in gains[name]]:
                cheapest = (n for n in names if self._cost(n) <= _SAME_COST * self._cost(names[0]))
                name, *others = sorted(cheapest, key=self._standing)
                record = self._record(name, [measure], against=self._first)
                for other in others[-1:]:
                    record += f"; at about that cost, {self._glossed(other)} "
                    record += self._record(other, [measure])
                return [f"For {self._share(name)}, {self._glossed(name)} {record}."]
        return []

    def _conditional_gains(self) -> Iterator[str]:
        for name in self._by_cost(cheaper=False):
            if (wins := self._wins(name, self._first)) and wins != self.decisions.links:
                yield (
                    f"For {self._share(name)}, {called(name)} beats {called(self._first)} "
                    f"{self._gains(name, self._first, wins)}, but only if "
                    f"{listed(LINKS[link] for link in wins)}."
                )
