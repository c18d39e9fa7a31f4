"""R-hat and effective sample size, after Vehtari and others (2021), for many quantities at once.

ArviZ gives the same numbers, but one quantity at a time. Arrays are quantity × chain × draw.
"""

import numpy as np
from scipy import fft
from scipy.special import ndtri

from simest.core.array_types import Floats

#: What a posterior should reach in every quantity.
MOST_RHAT, LEAST_ESS = 1.01, 400


def rhat_and_ess(draws: Floats) -> tuple[Floats, Floats]:
    """Each is the worse of its values for the bulk and for the tails."""
    half = draws.shape[2] // 2
    split = np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)
    bulk = _normal_scores(split)
    folded = _normal_scores(np.abs(split - np.median(split, axis=(1, 2), keepdims=True)))
    ends = np.quantile(draws, [0.05, 0.95], axis=(1, 2), keepdims=True)
    with np.errstate(all="ignore"):
        sizes = [effective_size(values) for values in (bulk, *(split <= ends).astype(float))]
        return np.fmax(_rhat(bulk), _rhat(folded)), np.fmin.reduce(sizes)


def _normal_scores(draws: Floats) -> Floats:
    from scipy.stats import rankdata  # slow to import

    ranks = rankdata(draws.reshape(len(draws), -1), axis=1)
    return ndtri((ranks - 3 / 8) / (ranks.shape[1] + 1 / 4)).reshape(draws.shape)


def _variances(draws: Floats) -> tuple[Floats, Floats]:
    """Within chains, and in all."""
    n = draws.shape[2]
    within = draws.var(axis=2, ddof=1).mean(axis=1)
    return within, within * (n - 1) / n + draws.mean(axis=2).var(axis=1, ddof=1)


def _rhat(draws: Floats) -> Floats:
    within, overall = _variances(draws)
    return np.sqrt(overall / within)


def effective_size(draws: Floats) -> Floats:
    n_chains, n = draws.shape[1:]
    length = fft.next_fast_len(2 * n)
    spectrum = np.abs(fft.rfft(draws - draws.mean(axis=2, keepdims=True), length)) ** 2
    autocovariance = fft.irfft(spectrum.mean(axis=1), length)[:, :n] / n
    within, overall = _variances(draws)
    correlation = 1 - (within[:, None] - autocovariance) / overall[:, None]
    correlation[:, 0] = 1
    # Geyer's rule: sums over two lags count until one is negative, and may never rise.
    pairs = correlation[:, : n - 1 : 2] + correlation[:, 1:n:2]
    time = 2 * np.maximum(np.minimum.accumulate(pairs, axis=1), 0).sum(axis=1) - 1
    return n_chains * n / np.maximum(time, 1 / np.log10(n_chains * n))
