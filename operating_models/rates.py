"""The rates of one replicate: its draw of the parameters, and its yearly noise."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from operating_models.by_year import Trajectory
from operating_models.draws import RATES
from operating_models.settings import OperatingModelSettings
from simest.core.array_types import Floats


@dataclass(frozen=True, eq=False)
class Rates:
    years: NDArray[np.int64]
    alpha: Floats
    beta: Floats
    gamma: Floats
    delta: Floats
    survival: Floats
    #: Detection on one flight at the usual effort and visibility.
    p_adult: Floats
    visibility: Floats
    presence: Floats
    calf_share: Floats
    calf_survival: float
    rho: float
    maturity_age: float
    maturity_spread: float
    maturity_ages: tuple[int, int]
    r_star: float
    #: Expected females in each stage in the first year, after scaling.
    initial: Floats
    female_fraction: float
    #: What the yearly rates were drawn from.
    trajectories: Mapping[str, Trajectory]


def build_rates(
    model: OperatingModelSettings,
    trajectories: Mapping[str, Trajectory],
    shocks: Floats | None = None,
    drawn: Mapping[str, float] | None = None,
) -> Rates:
    drawn = drawn or {}
    initial = [drawn.get(f"initial.{stage}", number) for stage, number in model.initial]
    return Rates(
        years=np.arange(model.first_year, model.last_year + 1, dtype=np.int64),
        calf_survival=drawn.get("calf_survival", model.calf_survival),
        rho=drawn.get("rho", model.rho),
        maturity_age=drawn.get("maturity_age", model.maturity_age),
        maturity_spread=drawn.get("maturity_spread", model.maturity_spread),
        maturity_ages=model.maturity_ages,
        r_star=drawn.get("r_star", model.r_star),
        initial=model.scale * np.array(initial),
        female_fraction=model.female_fraction,
        trajectories=trajectories,
        **_yearly(trajectories, shocks),
    )


def _yearly(trajectories: Mapping[str, Trajectory], shocks: Floats | None) -> dict[str, Floats]:
    if shocks is None:
        return {rate: trajectories[rate].median.copy() for rate in RATES}
    shock = dict(zip(RATES, shocks.T, strict=False))
    # Each kind of abortion varies within the room that the other leaves.
    gamma, delta = trajectories["gamma"], trajectories["delta"]
    yearly = {"delta": delta.realise(shock["delta"], room=1 - gamma.median)}
    yearly["gamma"] = gamma.realise(shock["gamma"], room=1 - yearly["delta"])
    return yearly | {
        rate: trajectories[rate].realise(shock[rate]) for rate in RATES if rate not in yearly
    }
