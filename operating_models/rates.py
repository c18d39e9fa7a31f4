"""The rates of one replicate: its draw of the parameters, and its yearly noise."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from operating_models.by_year import Trajectory
from simest.core.array_types import Floats
from simest.core.life_cycles.cycle import LifeCycle
from simest.core.life_cycles.files import Declared, life_cycle_of


@dataclass(frozen=True, eq=False)
class Rates:
    """A yearly rate is also an attribute, as in `rates.beta`."""

    years: NDArray[np.int64]
    #: The life cycle's own rates, `survival`, `visibility`, `presence` and `calf_share`; and
    #: `p_adult`, which here is detection on one flight at the usual effort and visibility.
    yearly: Mapping[str, Floats]
    #: NaN if it varies. With no births, it and the next four are NaN.
    calf_survival: float
    rho: float
    maturity_age: float
    maturity_spread: float
    r_star: float
    maturity_ages: tuple[int, int]
    #: Expected females in each stage in the first year, after scaling.
    initial: Floats
    female_fraction: float
    #: What the yearly rates were drawn from.
    trajectories: Mapping[str, Trajectory]
    life_cycle: Declared = None
    #: For a stable start, each state's share of its stage.
    stable_shares: Floats | None = None
    #: By year, the mature females that people kill, if they ever do.
    removals: Floats | None = None

    @property
    def cycle(self) -> LifeCycle:
        return life_cycle_of(self.life_cycle, self.yearly)

    def in_year(self, at: int) -> dict[str, float]:
        return {name: float(values[at]) for name, values in self.yearly.items()}

    def changed(self, **values: Any) -> Self:
        """With other values for these yearly rates or fields."""
        yearly = {name: values.pop(name, own) for name, own in self.yearly.items()}
        return replace(self, yearly=yearly, **values)

    def __getattr__(self, name: str) -> Floats:
        try:
            return vars(self)["yearly"][name]
        except KeyError:
            raise AttributeError(f"these rates have no '{name}'") from None

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "yearly" not in state:  # saved when each rate was a field
            state["yearly"] = {name: state.pop(name) for name in state["trajectories"]}
        vars(self).update(state)
