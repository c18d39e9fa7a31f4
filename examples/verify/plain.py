"""The likelihood in plain numpy. Try: simest verify plain.py:negative_log_likelihood"""

import numpy as np


def negative_log_likelihood(parameters, histories):
    p = parameters
    ages = np.arange(15)
    maturing = 1 / (1 + np.exp(-(ages - p["maturity_age"]) / p["maturity_spread"]))
    maturing[:4], maturing[14] = 0, 1
    new_cows, new_calves = expected_entries(p, maturing)
    total = new_cows.sum() + new_calves.sum()
    for history in histories:
        first = np.flatnonzero(history)[0]
        entry = new_calves[first] if history[first] == 2 else new_cows[first]
        total -= np.log(entry) + np.log(probability_of_the_rest(history, first, p, maturing))
    return total


def advance(mature, young, year, p, maturing):
    """One year on, for calving, receptive and resting females and for the immature by age."""
    alpha, beta, gamma, delta = p["alpha"], p["beta"][year], p["gamma"], p["delta"][year]
    survival = p["survival"][year]
    calving, receptive, resting = mature * survival
    young = young * np.r_[p["calf_survival"], np.full(14, survival)]
    mature = np.array(
        [
            (1 - gamma - delta) * receptive,
            alpha * calving + delta * receptive + (1 - beta) * resting + young @ maturing,
            (1 - alpha) * calving + gamma * receptive + beta * resting,
        ]
    )
    return mature, np.r_[0, (young * (1 - maturing))[:-1]]


def expected_entries(p, maturing):
    mature = np.array(p["initial"], dtype=float)
    young = np.full(15, 0.5 * mature[0])
    for age in range(1, 15):
        lives = p["calf_survival"] if age == 1 else p["survival"][0]
        young[age] = np.exp(-p["r_star"]) * young[age - 1] * lives * (1 - maturing[age - 1])
    unseen, unseen_young = mature.copy(), young.copy()
    new_cows, new_calves = np.zeros((2, len(p["p_adult"])))
    for year in range(len(new_cows)):
        young[0] = 0.5 * mature[0]
        new_cows[year] = unseen[0] * p["p_adult"][year]
        new_calves[year] = young[0] * p["p_calf"][year]
        unseen[0] -= new_cows[year]
        unseen_young[0] = young[0] - new_calves[year] * p["rho"]
        mature, young = advance(mature, young, year, p, maturing)
        unseen, unseen_young = advance(unseen, unseen_young, year, p, maturing)
    return new_cows, new_calves


def probability_of_the_rest(history, first, p, maturing):
    mature, young, gone = np.zeros(3), np.zeros(15), 0.0
    if history[first] == 2:
        young[0], gone = p["rho"], 1 - p["rho"]
    else:
        mature[0] = 1
    for year in range(first + 1, len(history)):
        alive = mature.sum() + young.sum()
        mature, young = advance(mature, young, year - 1, p, maturing)
        gone += alive - mature.sum() - young.sum()
        if history[year]:
            mature = np.array([mature[0] * p["p_adult"][year], 0, 0])
            young, gone = np.zeros(15), 0.0
        else:
            mature[0] *= 1 - p["p_adult"][year]
    return mature.sum() + young.sum() + gone
