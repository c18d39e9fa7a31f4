"""Trying designs in the order that is likeliest to find the best."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from simest.analysis.design.options import Candidate, SearchSettings, Space
from simest.analysis.design.screening import Judge, screen
from simest.core.array_types import Floats
from simest.core.years import Span
from simest.study.designs import Design

LEADERS = 3
#: Designs tried in one round. It is fixed, so that the answer does not depend on `jobs`.
_ROUND = 8
#: The frontier is traced to this multiple of the budget.
_REACH = 2.5
#: Scores are compared as logarithms, and chances of a wrong explanation below this are all alike.
_NEGLIGIBLE = 1e-4


def score(screened: xr.Dataset, settings: SearchSettings) -> Floats:
    """Lower is better. A design that cannot be fitted under some truth scores infinity."""
    if settings.aim == "explanation":
        errors = np.maximum(1 - screened.right_explanation, _NEGLIGIBLE)
    else:
        errors = screened[f"{settings.aim}_rmse"]
    values = np.nan_to_num(errors.transpose("truth", "design").values, nan=np.inf, posinf=np.inf)
    return values.max(axis=0) if settings.across == "worst" else values.mean(axis=0)


@dataclass
class Climb:
    """Regular schedules first; then the neighbours of the best so far, the most promising first."""

    space: Space
    judges: Mapping[str, Judge]
    jobs: int
    progress: Callable[[int], None]
    scores: dict[Candidate, float] = field(default_factory=dict)
    measures: list[xr.Dataset] = field(default_factory=list)

    def run(self) -> None:
        limit = self.space.settings.designs
        regular = sorted({*self.space.regular(), self.space.cheapest}, key=self._by_cost)
        within = list(filter(self._is_affordable, regular))
        # The dearest that can be afforded are the likeliest.
        self._try(_spread(within[-max(limit, len(within) // 4) :], -(-limit // 4)))
        for _ in range(2):
            self._trace_frontier(regular, limit // 10)
        while (room := limit - len(self.scores)) > 0:
            pool = {n for leader in self._leaders() for n in self.space.neighbours(leader)}
            pool = {c for c in {*pool, *within} - self.scores.keys() if self._is_affordable(c)}
            if not pool:
                return
            self._try(self._most_promising(sorted(pool))[: min(room, _ROUND)])

    def _trace_frontier(self, regular: list[Candidate], n_bands: int) -> None:
        """The most promising in each band of cost, up to a few times the budget."""
        edges = np.linspace(0, _REACH * (self.space.settings.budget or 0), n_bands + 1)
        best: dict[int, Candidate] = {}
        for candidate in self._most_promising([c for c in regular if c not in self.scores]):
            best.setdefault(int(np.searchsorted(edges[1:], self.space.cost(candidate))), candidate)
        self._try([candidate for band, candidate in best.items() if band < n_bands])

    def ranked(self, taken: Mapping[str, Design]) -> tuple[dict[str, Design], xr.Dataset]:
        """By name, best first, less any that repeat a design of the study."""
        span, tried = self.space.planning.span, list(self.scores)
        known = {_fingerprint(design, span) for design in taken.values()}
        order = sorted(tried, key=lambda c: (not self._is_affordable(c), *self._by_score(c)))
        order = [c for c in order if _fingerprint(self.space.design(c), span) not in known]
        numbered = (
            f"found-{n}" for n in range(1, len(order) + len(self.space.planning.designs) + 1)
        )
        names = [name for name in numbered if name not in self.space.planning.designs][: len(order)]
        measures = xr.concat(self.measures, "design").isel(design=list(map(tried.index, order)))
        designs = dict(zip(names, map(self.space.design, order), strict=True))
        return designs, measures.assign_coords(design=np.array(names, object))

    def _try(self, candidates: list[Candidate]) -> None:
        if candidates:
            designs = {str(candidate): self.space.design(candidate) for candidate in candidates}
            self.measures.append(screened := screen(self.judges, designs, self.jobs))
            self.scores |= zip(candidates, score(screened, self.space.settings), strict=True)
            self.progress(len(self.scores))

    def _leaders(self) -> list[Candidate]:
        return sorted(filter(self._is_affordable, self.scores), key=self._by_score)[:LEADERS]

    def _most_promising(self, pool: list[Candidate]) -> list[Candidate]:
        """By a ridge regression of log score on the features, weighted to the better designs."""
        tried = sorted((c for c in self.scores if self.scores[c] < np.inf), key=self._by_score)
        if not tried:
            return sorted(pool, key=self._by_cost, reverse=True)
        weights = 1 / np.sqrt(_ROUND + np.arange(len(tried)))
        features = np.array([self.space.features(c) for c in tried]) * weights[:, None]
        logs = np.log([max(self.scores[c], 1e-12) for c in tried]) * weights
        ridge = 0.01 * weights[0] ** 2 * np.eye(features.shape[1])
        effects = np.linalg.solve(features.T @ features + ridge, features.T @ logs)
        return sorted(
            pool, key=lambda candidate: round(float(self.space.features(candidate) @ effects), 9)
        )

    def _is_affordable(self, candidate: Candidate) -> bool:
        return self.space.cost(candidate) <= (self.space.settings.budget or 0)

    def _by_cost(self, candidate: Candidate) -> tuple[float, Candidate]:
        return self.space.cost(candidate), candidate

    def _by_score(self, candidate: Candidate) -> tuple[float, float]:
        return self.scores[candidate], self.space.cost(candidate)


def _spread(candidates: list[Candidate], number: int) -> list[Candidate]:
    """Evenly through the list, from its end."""
    places = np.linspace(len(candidates) - 1, 0, min(number, len(candidates)))
    return [candidates[at] for at in np.unique(places.round().astype(int))]


def _fingerprint(design: Design, span: Span) -> str:
    """The same for designs that do the same fieldwork, however they are written."""
    schedule, tests = design.schedule(span), design.pregnancy_tests
    arrays = [values.tolist() for values in vars(schedule).values()]
    return repr([arrays, design.calf_share, tests.sensitivity, tests.specificity])
