"""Sequential Monte Carlo from a standard normal prior to a posterior, by tempering."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import softmax

from simest.core.array_types import Floats

#: The effective sample size kept at each rise in temperature, and the share of moves to accept.
_KEPT, _ACCEPTED = 0.6, 0.25


def sample(
    log_likelihood: Callable[[Floats], Floats],
    blocks: Sequence[slice],
    n_particles: int,
    sweeps: int,
    generator: np.random.Generator,
    power: float = 1.0,
) -> Floats:
    """particle × deviate, from the prior times the likelihood to this `power`.

    `log_likelihood` takes many particles at once. After each resampling, the particles make
    `sweeps` rounds of moves: in each of the `blocks` of deviates, and in all of them together.
    """
    particles = generator.standard_normal((n_particles, max(block.stop for block in blocks)))
    scores, reached = log_likelihood(particles), 0.0
    moves = [_Move(block) for block in blocks]
    moves += [_Move(slice(None))] * len(blocks)
    while reached < power:
        rise = _rise(scores, power - reached)
        reached = power if rise == power - reached else reached + rise
        chosen = _resampled(softmax(rise * scores), generator)
        particles, scores = particles[chosen], scores[chosen]
        for _ in range(sweeps * (3 if reached == power else 1)):
            for move in moves:
                proposed = move.propose(particles, generator)
                found = log_likelihood(proposed)
                taken = reached * (found - scores) > -generator.exponential(size=n_particles)
                particles[taken], scores[taken] = proposed[taken], found[taken]
                move.length = min(move.length * np.exp(taken.mean() - _ACCEPTED), 10.0)
    return particles


@dataclass
class _Move:
    """A Crank–Nicolson step, which leaves the prior as it is, shaped like the particles' cloud."""

    block: slice
    length: float = 0.5

    def propose(self, particles: Floats, generator: np.random.Generator) -> Floats:
        own, proposed = particles[:, self.block], particles.copy()
        variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(own.T)))
        steps = np.minimum(self.length * np.sqrt(variances.clip(1e-6, 1)), 1)
        noise = generator.standard_normal(own.shape)
        proposed[:, self.block] = (own @ axes * np.sqrt(1 - steps**2) + steps * noise) @ axes.T
        return proposed


def _rise(scores: Floats, most: float) -> float:
    def surplus(log_rise: float) -> float:
        return 1 / (softmax(np.exp(log_rise) * scores) ** 2).sum() - _KEPT * len(scores)

    return (
        most if surplus(np.log(most)) >= 0 else float(np.exp(brentq(surplus, -700, np.log(most))))
    )


def _resampled(weights: Floats, generator: np.random.Generator) -> np.ndarray:
    """Systematic resampling."""
    points = (generator.random() + np.arange(len(weights))) / len(weights)
    return np.searchsorted(weights.cumsum(), points).clip(max=len(weights) - 1)
