"""How soon more fieldwork would settle whether the population is declining.

Each path is given the data that later seasons would bring, in summary. Regressing the paths'
outcomes on those data gives the risk that would then be reported, as Strong and others (2015) find
the value of sample information. It takes the future's rates to hold, which a refit does not, and so
is optimistic: see docs/validation.md.
"""

from collections.abc import Mapping

import numpy as np
from scipy.special import expit

from simest.core.array_types import Flags, Floats
from simest.estimation import dynamics
from simest.projection.history import History
from simest.projection.rates import mothers_seen

#: A risk is settled if it is this near to 0 or 1; and is expected to be, with this probability.
SETTLED, LIKELY = 0.1, 0.8
MOST_SEASONS, FEWEST_PATHS = 10, 400
FLIGHTS, SECOND_FLIGHTS, LONE_ADULTS = "flights", "second_flights", "lone_adults"
#: The share of the adults that would be photographed in a season, which is itself uncertain.
LONE_SHARE = 0.1, 0.3


def is_open(risk: float) -> bool:
    return SETTLED < risk < 1 - SETTLED


def chances_of_settling(
    history: History,
    rates: Mapping[str, Floats],
    pairs: Floats,
    declines: Flags,
    generator: np.random.Generator,
) -> dict[str, Floats]:
    """For each kind of fieldwork, the probability after 1, 2, ... seasons before the last year.

    `rates` and `pairs` are one future's, as draw × year from the next survey.
    """
    assert history.catalogued is not None
    cycle, (sizes, alive) = history.cycle, history.catalogued
    births, n_draws = list(cycle.births), len(declines)
    lone_share = generator.uniform(*LONE_SHARE, (n_draws, 1))
    unseen = {FLIGHTS: alive, LONE_ADULTS: alive}
    counts, recaptures = list[Floats](), list[Floats]()
    resighted = {name: np.zeros(alive.shape[:2], np.int64) for name in unseen}
    expected = {name: np.zeros(alive.shape[:2]) for name in unseen}
    chances: dict[str, list[float]] = {FLIGHTS: [], SECOND_FLIGHTS: [], LONE_ADULTS: []}
    for season in range(min(MOST_SEASONS, pairs.shape[1] - 1)):
        now = {name: np.clip(values[:, season], 0, 1) for name, values in rates.items()}
        seen = np.zeros((n_draws, len(cycle.states)))
        seen[:, births] = mothers_seen(now, cycle)
        transitions = dynamics.transitions(now, cycle)
        for name, chance in ((FLIGHTS, seen), (LONE_ADULTS, 1 - (1 - seen) * (1 - lone_share))):
            moved = unseen[name] @ transitions
            first, unseen[name] = moved @ chance[..., None], moved * (1 - chance[:, None])
            share = first[..., 0] / np.maximum(sizes - expected[name], 1e-9)
            resighted[name] += generator.binomial(sizes - resighted[name], np.clip(share, 0, 1))
            expected[name] += first[..., 0]
        count = pairs[:, season].astype(np.int64)
        twice = generator.binomial(count, seen[:, births].mean(axis=1))
        counts.append(np.log1p(count))
        recaptures.append(np.log((twice + 0.5) / (count + 1)))
        by_flights = [*counts, *np.log1p(resighted[FLIGHTS]).T]
        data = {
            FLIGHTS: by_flights,
            SECOND_FLIGHTS: [*by_flights, *recaptures],
            LONE_ADULTS: [*counts, *np.log1p(resighted[LONE_ADULTS]).T],
        }
        for name, columns in data.items():
            risks = _risks_given(np.column_stack(columns), declines)
            chances[name].append(float((np.abs(risks - 0.5) > 0.5 - SETTLED).mean()))
    # More data cannot be expected to unsettle it, except by chance in the regression.
    return {name: np.maximum.accumulate(values) for name, values in chances.items()}


def _risks_given(data: Floats, declines: Flags) -> Floats:
    """By logistic regression, each fifth of the paths from the others."""
    scaled = (data - data.mean(axis=0)) / np.maximum(data.std(axis=0), 1e-9)
    design, risks = np.column_stack([np.ones(len(data)), scaled]), np.empty(len(data))
    ridge, folds = 0.1 * np.eye(design.shape[1]), np.arange(len(data)) % 5
    for fold in range(5):
        x, y, slopes = design[folds != fold], declines[folds != fold], np.zeros(design.shape[1])
        for _ in range(12):
            fitted = expit(x @ slopes)
            information = x.T @ (x * (fitted * (1 - fitted))[:, None]) + ridge
            slopes += np.linalg.solve(information, x.T @ (y - fitted) - ridge @ slopes)
        risks[folds == fold] = expit(design[folds == fold] @ slopes)
    return risks
