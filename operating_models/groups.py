"""Several populations in one scenario: independent whales and surveys, and correlated years."""

from collections.abc import Mapping
from functools import partial
from numbers import Real
from typing import Any, Self

import numpy as np
from pydantic import field_validator, model_validator

from operating_models.by_year import at_key
from operating_models.model import OperatingModel
from operating_models.noise import Mix
from operating_models.seeds import Streams
from simest.core.array_types import Floats
from simest.core.errors import suggest
from simest.core.limits import shown
from simest.core.settings import Settings

_ROUNDING = 1e-9


class Group(Settings):
    """The populations of one scenario, by name."""

    models: dict[str, OperatingModel]
    #: Between their yearly noise: a number or a matrix, for every rate of a life cycle; or a table
    #: of those by rate, which may name a survey's rates too.
    correlation: Any = 0

    @field_validator("correlation")
    @classmethod
    def _plain(cls, given: Any) -> Any:
        return given.tolist() if isinstance(given, np.ndarray) else given

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        by_rate = self.correlation if isinstance(self.correlation, Mapping) else {}
        for rate, written in by_rate.items() or [("", self.correlation or 0)]:
            with at_key("correlation" + f".{rate}" * bool(rate)):
                matrix = _matrix(written, len(self.models))
                if (matrix != np.eye(len(matrix))).any() or rate:
                    self._check_is_noisy(rate)
        return self

    def _check_is_noisy(self, rate: str) -> None:
        noisy = [
            name
            for model in self.models.values()
            for name, trajectory in model.resolved.trajectories.items()
            if trajectory.sd.any() and (rate or name in model.cycle.life_cycle_rates)
        ]
        common = [name for name in dict.fromkeys(noisy) if noisy.count(name) > 1]
        if not (rate in common if rate else common):
            cause = suggest(rate, common) if rate and common else "give it an `sd` in two or more"
            raise ValueError(f"no two populations have yearly noise in such a rate; {cause}")

    def correlations(self, rate: str) -> Floats:
        """population × population."""
        if isinstance(self.correlation, Mapping):
            return _matrix(self.correlation.get(rate, 0), len(self.models))
        is_of_lives = any(rate in it.cycle.life_cycle_rates for it in self.models.values())
        return _matrix(self.correlation if is_of_lives else 0, len(self.models))

    def mix(self, streams: Streams) -> Mix:
        """For the population whose streams these are."""
        return partial(self._shocks, streams)

    def _shocks(self, streams: Streams, own: dict[str, Floats], first: int) -> dict[str, Floats]:
        """The symmetric root changes each one's shocks smoothly as the correlation is swept."""
        earliest = min(model.first_year for model in self.models.values())
        common, shocks = Streams(streams.seed, streams.replicate), {}
        for rate, yearly in own.items():
            sizes, axes = np.linalg.eigh(self.correlations(rate))
            root = (axes * np.sqrt(np.maximum(sizes, 0))) @ axes.T
            shape = first - earliest + len(yearly), len(root)
            table = common.generator(f"noise in {rate}").standard_normal(shape)
            shocks[rate] = (
                table[first - earliest :] @ root[list(self.models).index(streams.population)]
            )
        return shocks


def _matrix(written: Any, size: int) -> Floats:
    is_number = isinstance(written, Real) and not isinstance(written, bool)
    try:
        matrix = np.where(np.eye(size), 1.0, written) if is_number else np.array(written, float)
    except (TypeError, ValueError):
        matrix = np.zeros(0)
    if matrix.shape != (size, size) or not (np.abs(matrix) <= 1).all():
        raise ValueError(
            f"expected a number from -1 to 1, or {size} rows of {size}, found {shown(written)}"
        )
    if (matrix != matrix.T).any() or (matrix.diagonal() != 1).any():
        raise ValueError("expected a symmetric matrix with 1 on its diagonal")
    if np.linalg.eigvalsh(matrix)[0] < -_ROUNDING:
        raise ValueError(f"no {size} populations can have these correlations all at once")
    return matrix
