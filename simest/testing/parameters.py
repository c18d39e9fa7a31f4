"""A dict of parameters read once, with its defaults filled in and every rate given by year."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from simest.core.array_types import Floats
from simest.core.limits import int_if_whole

Parameters = Mapping[str, Any]
Histories = NDArray[np.int64]

NOT_SEEN, WITH_CALF, AS_CALF = 0, 1, 2
YEARLY = ("alpha", "beta", "gamma", "delta", "survival", "p_adult", "p_calf")
DEFAULTS = {"recruit_split": "consistent", "female_fraction": 0.5, "maturity_ages": (4, 14)}


@dataclass(frozen=True)
class ReferenceParameters:
    alpha: Floats
    beta: Floats
    gamma: Floats
    delta: Floats
    survival: Floats
    p_adult: Floats
    p_calf: Floats
    calf_survival: float
    rho: float
    r_star: float
    #: Calving, receptive and resting females in the first year.
    initial: Floats
    female_fraction: float
    #: By age, the probability that an immature female who survives is receptive next year.
    maturing: Floats
    #: The share of catalogued calves that is kept out of the never-seen recruits.
    known_share: float

    @classmethod
    def of(cls, parameters: Parameters) -> Self:
        given: dict[str, Any] = {**DEFAULTS, **parameters}
        years = len(given["p_adult"])
        youngest, oldest = map(int_if_whole, given["maturity_ages"])
        ages = np.arange(oldest + 1)
        maturing = (1 + np.tanh((ages - given["maturity_age"]) / given["maturity_spread"] / 2)) / 2
        maturing[:youngest], maturing[oldest] = 0, 1
        rho = given["rho"]
        return cls(
            **{name: np.full(years, given[name], dtype=float) for name in YEARLY},
            calf_survival=given["calf_survival"],
            rho=rho,
            r_star=given["r_star"],
            initial=np.asarray(given["initial"], dtype=float),
            female_fraction=given["female_fraction"],
            maturing=maturing,
            known_share={"consistent": rho, "as_printed": 1 - rho}[given["recruit_split"]],
        )

    @property
    def years(self) -> int:
        return len(self.p_adult)

    def survival_at(self, age: int, year: int) -> float:
        return self.calf_survival if age == 0 else self.survival[year]
