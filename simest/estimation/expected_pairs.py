"""The number that each survey should see: of mothers with a calf, or with no such code, of all."""

import numpy as np

from simest.core.array_types import Floats
from simest.estimation.dynamics import chances_of_sighting, recruit_shares, transitions
from simest.estimation.prediction import mix_of_codes, mix_of_seen
from simest.estimation.problem import Problem


def expected_pairs(problem: Problem, points: Floats) -> Floats:
    """point × year. A conditional likelihood takes each first sighting as an adult as given."""
    cycle, counts = problem.cycle, problem.counts
    series, states, *_ = problem.females(points)
    yearly = dict(zip(problem.glossary.yearly, series.swapaxes(0, 1), strict=True))
    codes = cycle.birth_codes or cycle.codes
    chances = chances_of_sighting(yearly, cycle, codes) * counts.surveyed[:, None]
    if not problem.model.is_conditional:
        return (states * chances).sum(axis=-1)
    if cycle.births:
        mix = mix_of_seen(states * chances, cycle, codes)
    else:
        shares = recruit_shares(yearly, cycle)[:, np.maximum(np.arange(len(counts.years)) - 1, 0)]
        mix = mix_of_codes(problem, yearly, shares, first_only=True)
    entries = counts.new_cows + counts.calf_next[:, :-1].sum(axis=0)
    steps, known = transitions(yearly, cycle), np.zeros(chances.shape)
    for year, entering in enumerate(entries[:-1]):
        present = known[:, year] + entering * mix[:, year]
        known[:, year + 1] = np.einsum("ps,pst->pt", present, steps[:, year])
    return entries + (known * chances).sum(axis=-1)
