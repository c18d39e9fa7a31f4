"""A rival as an operating model: the truth, with no early abortions and the rival's rates."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from operating_models.by_year import NOISE_KEYS, Trajectory, as_table, carry_over, scale_odds
from operating_models.keys import key_of
from operating_models.model import OperatingModel, amend
from simest.approximation.mean_population import MeanPopulation, mothers_seen, usual_value
from simest.approximation.mean_rates import mean_rates, yearly_moments
from simest.assessment.conditioning import conditioned_on
from simest.core.array_types import Flags, Floats
from simest.core.errors import InputError
from simest.core.settings import Table
from simest.estimation.model import BOUNDS
from simest.identifiability.rivals.comparison import ALL, RIVALS, Rivalry
from simest.identifiability.rivals.exact_twins import EXACT_TWINS
from simest.identifiability.rivals.search import Rival

#: A simpler rival is as near if its deviance is within this, which adds a few points of power.
_AS_NEAR = 0.1
_DIGITS = 6


@dataclass(frozen=True, eq=False)
class Twin:
    model: OperatingModel
    rival: Rival
    #: Those of `RIVALS` whose rates it changes.
    rivals: tuple[str, ...]


def twin_of(found: Rivalry, rival: Rival | None = None) -> Twin:
    """By default the exact twin if there is one, or else the simplest of the nearest rivals."""
    rival = rival or _simplest_nearest(found)
    truth = found.source
    if isinstance(truth, tuple):
        truth = conditioned_on(truth[0], truth[1][None], "").model()
    assert truth is not None
    if not found.years:
        return Twin(amend(truth, {"delta": 0}), rival, ())
    names = tuple(name for name, rates in RIVALS.items() if rates[0] in rival.rates)
    return Twin(_as_operating_model(rival.nearest, truth), rival, names)


def _simplest_nearest(found: Rivalry) -> Rival:
    """Each rival is left out in turn, the furthest first, if the rest come as near without it."""
    least = found.together(*found.rivals).deviance  # or an error, which says why there are none
    if not np.isfinite(least):
        raise InputError("no rival can give this truth's capture histories, so it has no twin")
    for rates in (it for it in EXACT_TWINS if found.rivals.keys() >= {*it}):
        if (exact := found.together(*rates)).is_exact:
            return exact
    kept = sorted(found.rivals.keys() - {ALL}, key=lambda it: (-found.rivals[it].deviance, it))
    for name in tuple(kept):
        rest = [it for it in kept if it != name]
        if rest and found.together(*rest).deviance <= least + _AS_NEAR:
            kept = rest
    return found.together(*kept)


def _as_operating_model(nearest: MeanPopulation, truth: OperatingModel) -> OperatingModel:
    values, cycle = nearest.values, nearest.cycle
    stages = [cycle.main_stage] if truth.initial.stable else cycle.stages
    changes: Table = {
        "life_cycle": nearest.settings.get("life_cycle"),
        "delta": 0,
        "initial": {it: round(float(values[it]) / truth.scale, _DIGITS) for it in stages},
    }
    for name in BOUNDS.keys() - {*cycle.rates, "reporting_rate"}:
        if getattr(truth, name) is not None:
            changes[name] = round(float(values[name]), _DIGITS)
    if (monitored := truth.resolved.schedule.reporting_rate > 0).any():
        reporting = _table(
            truth, np.where(monitored, min(values["reporting_rate"], 1), 0), ~monitored
        )
        changes["survey"] = {"strandings": {"reporting_rate": reporting}}
    model = amend(truth, changes)
    rates = {it: values[it] for it in cycle.rates if it not in ("p_calf", *cycle.unused_rates)}
    model = _with_means(model, rates)
    shares = values["p_calf"] / np.maximum(mothers_seen(model), 1e-300)
    return _with_means(model, {"calf_share": np.minimum(shares, 1)})


def _with_means(model: OperatingModel, wanted: dict[str, Floats]) -> OperatingModel:
    """A rate that has these means already is left as it was written. Any other keeps its noise."""
    cycle, resolved, means = model.cycle, model.resolved, mean_rates(model)
    changes: Table = {"survey": {}}
    for name, mean in wanted.items():
        key = key_of(name, cycle)
        of_survey = key != name
        rate = resolved.trajectories.get(name)
        rate = rate or Trajectory.read(usual_value(name, cycle), resolved.span)
        watched = (resolved.schedule.effort > 0) | (not of_survey)
        if np.allclose(mean[watched], means.get(name, rate.median)[watched], 0, 10**-_DIGITS):
            continue
        written = model.written(key)
        written = as_table(model.mortality if written is None and name == "survival" else written)
        table = _table(model, _median(rate, mean), rate.default_years & watched, watched)
        noise = {it: written[it] for it in NOISE_KEYS if it in written}
        (changes["survey"] if of_survey else changes)[name] = table | noise
    return amend(model, changes)


def _median(rate: Trajectory, mean: Floats) -> Floats:
    """The one from which the rate's noise gives this mean."""
    median = mean
    for _ in range(20 * rate.noisy):
        found = yearly_moments(replace(rate, median=median))[0]
        median = scale_odds(median, (mean * (1 - found) + 1e-300) / (found * (1 - mean) + 1e-300))
    return median


def _table(
    model: OperatingModel, values: Floats, usual: Flags, named: Flags | bool = True
) -> dict[str, Any]:
    """The default is the commonest value in the `usual` years, if there are any."""
    span, values = model.resolved.span, values.round(_DIGITS)
    distinct, times = np.unique(values[usual] if usual.any() else values[-1], return_counts=True)
    own = (values != (default := float(distinct[times.argmax()]))) & named
    by_year = dict(zip(map(str, span.years[own]), values[own].tolist(), strict=True))
    return carry_over({"default": default} | by_year, span, span)
