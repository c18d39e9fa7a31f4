"""One chain of Hamiltonian Monte Carlo (Neal 2011), made of a walker in each of the kernel's lanes.

A chain's walkers start from one point and are tuned together, but then move independently. Its
draws are theirs, one walker after another, so that R-hat compares groups that began apart, as in
Margossian and others (2024). They must keep in step, so a path's length is drawn at random, and
not found by the No-U-Turn rule.
"""

import math
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
from scipy.optimize import minimize

from simest.core.array_types import Floats
from simest.core.errors import SimestError
from simest.estimation.kernel.simd import WIDTH
from simest.estimation.posterior.convergence import effective_size
from simest.estimation.posterior.coordinates import Coordinates
from simest.estimation.posterior.settings import Sampling

#: No path has more than 2 to this power of steps, less one.
GREATEST_DEPTH = 10
#: An error in the energy that counts as a divergence.
_DIVERGENT = 1000
#: Each path's step and length, as multiples of the tuned ones. Short steps free a walker that is
#: in a narrow place.
_STEPS, _LENGTHS = (0.5, 1.2), (0.25, 1.75)
#: The shares of the warm-up after which the mass matrix is estimated again.
_WINDOWS = (0.04, 0.1, 0.25, 0.5, 0.88)
#: A chain goes on, and thins its draws, until its slowest coordinate has an effective size of this
#: share of them, or it has taken this many steps for each.
_EFFICIENCY, _MOST_STEPS = 0.5, 55
_STARTS_TRIED = 20


class Target(Protocol):
    """What the sampler needs of a `Prior`, or of several joined. Arrays are coordinate × walker."""

    @property
    def size(self) -> int: ...

    @property
    def coordinates(self) -> Coordinates: ...

    def log_densities(self, positions: Floats) -> Floats: ...

    def gradients(self, positions: Floats) -> Floats: ...

    def log_posterior(self, position: Floats) -> tuple[float, Floats]: ...

    def leapfrog(
        self, positions: Floats, momenta: Floats, steps: Floats, n_steps: int, covariance: Any
    ) -> Floats: ...


class Chain(NamedTuple):
    #: draw × deviate.
    deviates: Floats
    #: Of each draw, under the names that ArviZ looks for.
    statistics: dict[str, np.ndarray]


class _Metric(NamedTuple):
    #: The inverse of the mass matrix, and a root of the mass matrix itself.
    covariance: np.ndarray
    root: Floats
    #: How long a path must last to cross the posterior.
    duration: float

    @classmethod
    def of(cls, curvature: Floats, visited: Floats | None = None) -> Self:
        """From the mean Hessian, which limits the step, and the positions visited so far.

        A posterior that is not normal is wider in some directions than its curvature suggests.
        There the metric takes the geometric mean of the two, and the paths grow longer.
        """
        sizes, axes = np.linalg.eigh(curvature)
        root = axes * np.sqrt(np.maximum(np.abs(sizes), 0.5))
        variances = np.ones(len(root))
        if visited is not None:
            variances, axes = np.linalg.eigh(np.atleast_2d(np.cov((visited @ root).T)))
            # Chance alone gives variances up to this (Marchenko and Pastur 1967).
            by_chance = (1 + math.sqrt(2 * len(root) / len(visited))) ** 2
            variances = np.where(variances > by_chance, variances, 1.0)
            root = root @ axes / variances**0.25
        inverse = np.linalg.inv(root)
        duration = max(1.3 * math.sqrt(variances.max()), math.pi / 2)
        return cls((inverse.T @ inverse).astype(np.float32), root, duration)

    def kinetic_energies(self, momenta: Floats) -> Floats:
        return 0.5 * (momenta * (self.covariance @ momenta)).sum(axis=0)


class _Walkers:
    """Positions are coordinate × walker."""

    def __init__(self, prior: Target, generator: np.random.Generator) -> None:
        self.prior, self.generator = prior, generator
        self.positions = np.repeat(_start(prior, generator)[:, None], WIDTH, axis=1)
        self.densities = prior.log_densities(self.positions)
        self.metric, self.step = _Metric.of(self.curvature()), 0.05

    def curvature(self) -> Floats:
        """The Hessian of minus the log density, averaged over the walkers."""
        here, nudges = self.prior.gradients(self.positions), 1e-5 * np.eye(self.prior.size)
        moved = np.array([self.prior.gradients(self.positions + it[:, None]) for it in nudges])
        hessian = np.nan_to_num((here - moved) / 1e-5, posinf=0, neginf=0).mean(axis=2)
        return (hessian + hessian.T) / 2

    def move(self, duration: float) -> dict[str, np.ndarray]:
        """Each follows one path, and stays at its end or goes back."""
        metric, generator = self.metric, self.generator
        steps = self.step * generator.uniform(*_STEPS, WIDTH)
        wanted = math.ceil(generator.uniform(*_LENGTHS) * duration / self.step)
        n_steps = min(wanted, 2**GREATEST_DEPTH - 1)
        ends, momenta = self.positions.copy(), generator.standard_normal(self.positions.shape)
        momenta = metric.root @ momenta
        before = metric.kinetic_energies(momenta) - self.densities
        self.prior.leapfrog(ends, momenta, steps, n_steps, metric.covariance)
        densities = self.prior.log_densities(ends)
        after = metric.kinetic_energies(momenta) - densities
        errors = np.nan_to_num(after - before, nan=np.inf)
        chances = np.exp(-np.maximum(errors, 0))
        moves = generator.random(WIDTH) < chances
        self.positions = np.where(moves, ends, self.positions)
        self.densities = np.where(moves, densities, self.densities)
        return {
            "acceptance_rate": chances,
            "diverging": errors > _DIVERGENT,
            "energy": np.where(moves, after, before),
            "lp": self.densities,
            "n_steps": np.full(WIDTH, n_steps),
            "tree_depth": np.full(WIDTH, n_steps.bit_length()),
            "reached_max_treedepth": np.full(WIDTH, wanted > n_steps),
            "step_size": steps,
        }

    def warm_up(self, n_paths: int, target_accept: float) -> None:
        visited, curvatures, done = list[Floats](), list[Floats](), 0
        for share in (*_WINDOWS, 1):
            window = round(share * n_paths) - done
            for count in range(window):
                # Short paths save time, but the step must at last suit those of full length.
                short = np.clip(self.metric.duration / 2, 15 * self.step, 50 * self.step)
                found = self.move(short if share < 1 else self.metric.duration)
                miss = found["acceptance_rate"].mean() - target_accept
                self.step *= math.exp(2 * miss / (count + 3) ** 0.7)
                visited.append(self.positions.T)
                if share < 1 and count in (window // 2, window - 1):
                    curvatures.append(self.curvature())
            done += window
            if share < 1:
                settled = np.vstack(visited[done // 3 :]) if share > _WINDOWS[1] else None
                recent = np.mean(curvatures[len(curvatures) // 3 :], axis=0)
                self.metric = _Metric.of(recent, settled)


def run_chain(
    prior: Target, sampling: Sampling, generator: np.random.Generator, *, thins: bool = True
) -> Chain:
    """Unless it `thins`, it keeps every draw, however slowly they mix."""
    each = math.ceil(sampling.samples / WIDTH)
    visited, found = list[Floats](), list[dict[str, np.ndarray]]()
    with np.errstate(all="ignore"):
        walkers = _Walkers(prior, generator)
        walkers.warm_up(sampling.warmup, sampling.target_accept)
        while not visited or (thins and _should_go_on(visited, found, each, sampling.samples)):
            for _ in range(each):
                found.append(walkers.move(walkers.metric.duration))
                visited.append(walkers.positions)

    def kept(values: list[np.ndarray]) -> np.ndarray:
        thinned = np.array(values[len(values) // each - 1 :: len(values) // each])
        return np.concatenate(thinned.T.swapaxes(1, -1))[: sampling.samples]

    statistics = {name: kept([one[name] for one in found]) for name in found[0]}
    return Chain(prior.coordinates.deviates(kept(visited)), statistics)


def _should_go_on(
    visited: list[Floats], found: list[dict[str, np.ndarray]], each: int, samples: int
) -> bool:
    steps_each = np.mean([one["n_steps"] for one in found])
    if each < 10 or steps_each * (len(found) + each / 2) > _MOST_STEPS * samples:
        return False
    positions = np.transpose(visited, (1, 2, 0))
    # R-hat judges the spread as well as the centre, and long paths can mix the centre alone.
    spreads = np.abs(positions - positions.mean(axis=(1, 2), keepdims=True))
    return bool(effective_size(np.vstack([positions, spreads])).min() < _EFFICIENCY * samples)


def _start(prior: Target, generator: np.random.Generator) -> Floats:
    """Part of the way up from a random point, so that chains can find different modes."""

    def objective(position: Floats) -> tuple[float, Floats]:
        density, gradient = prior.log_posterior(position)
        return -max(density, -1e30), -np.nan_to_num(gradient, posinf=0, neginf=0)

    for _ in range(_STARTS_TRIED):
        start = prior.coordinates.positions(0.5 * generator.standard_normal(prior.size))
        if np.isfinite(prior.log_posterior(start)[0]):
            return minimize(
                objective, start, jac=True, method="L-BFGS-B", options={"maxiter": 80}
            ).x
    raise SimestError("the model gives these data zero probability at its fixed values")
