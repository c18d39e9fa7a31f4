"""Faults of kinds that really happen, each planted in the source of the plain numpy example."""

from pathlib import Path

PLAIN = Path(__file__).parents[2] / "examples" / "verify" / "plain.py"

#: Name: the property that must catch it, the correct text, and the text that replaces it.
FAULTS = {
    "1 − ρ for ρ in the recruits": (
        "enumeration",
        'new_calves[year] * p["rho"]',
        'new_calves[year] * (1 - p["rho"])',
    ),
    "1 − ρ for ρ in a calf's history": (
        "enumeration",
        'p["rho"], 1 - p["rho"]',
        '1 - p["rho"], p["rho"]',
    ),
    "ρ applied every year": (
        "enumeration",
        "        gone += alive -",
        '        young = young * (p["rho"] if year > first + 1 else 1)\n        gone += alive -',
    ),
    "lost markings forgotten": ("expected-counts", 'p["rho"], 1 - p["rho"]', 'p["rho"], 0.0'),
    "δ path missing": ("enumeration", " + delta * receptive", ""),
    "δ sent to resting": (
        "enumeration",
        'p["gamma"], p["delta"][year]',
        'p["gamma"] + p["delta"][year], 0',
    ),
    "δ as a share of 1 − γ": (
        "enumeration",
        'p["delta"][year]',
        'p["delta"][year] * (1 - p["gamma"])',
    ),
    "δ floored": ("older-model", 'p["delta"][year]', 'max(p["delta"][year], 1e-3)'),
    "a branch for δ that forgets γ": (
        "older-model",
        "(1 - gamma - delta) *",
        "(1 - delta if delta else 1 - gamma) *",
    ),
    "death forgotten after the last sighting": (
        "expected-counts",
        "gone += alive - mature.sum() - young.sum()",
        "pass",
    ),
    "the dead come back": (
        "expected-counts",
        "young, gone = np.zeros(15), 0.0\n",
        "young = np.zeros(15)\n",
    ),
    "β a year late": ("enumeration", 'p["beta"][year]', 'p["beta"][max(year - 1, 0)]'),
    "survival a year early": (
        "enumeration",
        'p["survival"][year]',
        'p["survival"][min(year + 1, len(p["beta"]) - 1)]',
    ),
    "missed with last year's chance": (
        "unsurveyed-final-year",
        '1 - p["p_adult"][year]',
        '1 - p["p_adult"][year - 1]',
    ),
    "expected total left off": (
        "expected-counts",
        "total = new_cows.sum() + new_calves.sum()",
        "total = 0.0",
    ),
    "expected calves left off": ("expected-counts", " + new_calves.sum()", ""),
    "seen cows stay among the never seen": (
        "zero-mean-score",
        "unseen[0] -= new_cows[year]",
        "pass",
    ),
    "maturity forced a year early": ("enumeration", "maturing[14] =", "maturing[13:] ="),
    "maturity never forced": (
        "enumeration",
        "maturing[:4], maturing[14] = 0, 1",
        "maturing[:4] = 0",
    ),
    "maturity allowed a year early": ("impossible-histories", "maturing[:4]", "maturing[:3]"),
    "the oldest immature dropped from a calf's history": (
        "enumeration",
        "return mature.sum() + young.sum()",
        "return mature.sum() + young[:14].sum()",
    ),
    "calf survival for two years": (
        "enumeration",
        'np.r_[p["calf_survival"], np.full(14, survival)]',
        'np.r_[[p["calf_survival"]] * 2, np.full(13, survival)]',
    ),
    "the sign of r*": ("enumeration", 'np.exp(-p["r_star"])', 'np.exp(p["r_star"])'),
    "male calves counted": ("enumeration", "young[0] = 0.5 * mature[0]", "young[0] = mature[0]"),
    "probabilities floored": (
        "impossible-histories",
        "return mature.sum() + young.sum() + gone",
        "return max(mature.sum() + young.sum() + gone, 1e-30)",
    ),
    "identical histories counted once": (
        "additivity",
        "in histories:",
        "in np.unique(histories, axis=0):",
    ),
    "whales assumed sorted by first sighting": (
        "whale-order",
        "first = np.flatnonzero(history)[0]",
        "first = max(np.flatnonzero(history)[0], np.flatnonzero(histories[0])[0])",
    ),
    "the last whale skipped": ("whale-order", "in histories:", "in histories[:-1]:"),
    "room for 40 years only": ("full-size", "len(history))", "min(len(history), 40))"),
    "room for 15 sightings only": (
        "full-size",
        "        if history[year]:",
        "        if history[year] and np.count_nonzero(history[:year]) < 15:",
    ),
    "room for gaps of 30 years only": (
        "full-size",
        "        if history[year]:",
        "        if history[year] and history[max(year - 30, 0) : year].any():",
    ),
}


def source_with(correct, faulty):
    source = PLAIN.read_text(encoding="utf-8")
    assert source.count(correct) == 1, correct
    return source.replace(correct, faulty)


def function_from(source):
    namespace = {}
    exec(source, namespace)
    return namespace["negative_log_likelihood"]


def planted(name):
    return function_from(source_with(*FAULTS[name][1:]))
