"""What a fit returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

Status = Literal["converged", "not_converged", "failed"]


class Estimates(NamedTuple):
    """Arrays of one shape. A fixed value has a standard error of 0; an unknown one is NaN."""

    estimate: NDArray[np.float64]
    se: NDArray[np.float64]
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]
    at_bound: NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Fit:
    """One model fitted to one catalogue. A failed fit has a message and estimates of NaN."""

    status: Status
    message: str
    years: NDArray[np.int64]
    #: Names along `single`, and along the first axis of `annual` (series × year).
    parameters: tuple[str, ...]
    series: tuple[str, ...]
    single: Estimates
    annual: Estimates
    objective: float = np.nan
    components: Mapping[str, float] = field(default_factory=dict)
    n_parameters: int = 0
    max_gradient: float = np.nan
    positive_definite: bool = False
    iterations: int = 0
    seconds: float = np.nan

    @property
    def aic(self) -> float:
        return 2 * self.objective + 2 * self.n_parameters
