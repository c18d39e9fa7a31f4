"""Check how near each rival of early abortions comes, and the power that `identify` predicts.

python benchmarks/rivals.py                        # deviances and standard errors
python benchmarks/rivals.py --power development    # or held-back, or the names of some cases

The reference figures were worked out apart from simest's search, and most with other dynamics.
Power is simulated with individual whales: the likelihood-ratio test of δ, with the rival's rates
free, has its threshold set by catalogues of the nearest rival. Exits 1 if a target is missed.

The reference deviances hold all else at the truth. Those that `identify` prints are lower, since it
refits the rest: 1,085 and not 1,163 for deaths under the published δ.
"""

import argparse
import sys
from typing import NamedTuple

import numpy as np
from recorded import MET, WORSE, standing

import simest
from operating_models.model import OperatingModel
from simest.estimation.fitting import single_threaded
from simest.estimation.problem import Problem
from simest.estimation.solving.optimiser import minimise_joint
from simest.identifiability.rivals.comparison import Rivalry, find_rivals
from simest.identifiability.rivals.search import Rival, lowest, se_of_mean_delta
from simest.identifiability.rivals.twin import twin_of
from simest.performance.model_choice import LEVEL

FOUR = ("survival", "beta", "detection", "gamma")
USUAL = ("beta", "gamma", "survival")
MILD = np.array([0.3, 0.4, 0.2, 0.1, 0.35, 0.4])
STEADY_DETECTION = {"survey": {"p_adult": 0.7}}

#: For the published δ, and for the mild one. They are text, since their digits say how exact.
DEVIANCES = {
    ("survival",): ("1163", "332"),
    ("beta",): ("377", "32"),
    ("detection",): ("316", "295"),
    ("gamma",): ("73", "216"),
    FOUR: ("24", "15"),
    ("conception",): ("6.7", "0.75"),
    (*FOUR, "conception"): ("4.6", "0.00"),
}
#: Of mean δ in 2014-2016, with data to 2020 and to 2030.
ERRORS = {
    (): ("0.027", "0.015"),
    ("beta",): ("0.045", "0.033"),
    ("survival",): ("0.049", "0.015"),
    ("detection",): ("0.110", "0.085"),
    ("gamma",): ("0.173", "0.166"),
    FOUR: ("0.314", "0.227"),
}
#: As a share of the reference figure, beyond its rounding.
DEVIANCE_TOLERANCE, ERROR_TOLERANCE = 0.01, 0.03
MOST_POWER_ERROR = 0.10


def published(**changes: object) -> OperatingModel:
    return simest.vary(simest.vary("delta", changes), STEADY_DETECTION | {"beta": {"sd": 0}})


def mild(size: float = 1.0, *, noisy: bool = False, **changes: object) -> OperatingModel:
    """With noise, β and detection vary from year to year as in the operating model `baseline`."""
    usual = simest.vary("baseline", {} if noisy else STEADY_DETECTION | {"beta": 0.13})
    return simest.vary(usual, {"delta": {"2014-2019": (size * MILD).round(3).tolist()}} | changes)


class Case(NamedTuple):
    truth: OperatingModel
    rivals: tuple[str, ...]


TESTS = {"pregnancy_tests": {"sample_size": 10, "years": "2014-2019"}}
#: Each was picked for a middling deviance. The formula for power was chosen with these in view.
DEVELOPMENT = {
    "rests": Case(mild(0.55), ("beta",)),
    "late-abortions": Case(mild(0.15), ("gamma",)),
    "conception": Case(published(), ("conception",)),
    "usual": Case(mild(0.7), USUAL),
    "small-rests": Case(mild(scale=0.25), ("beta",)),
    "noisy-rests": Case(mild(0.7, noisy=True), ("beta",)),
    "noisy-deaths": Case(mild(0.2, noisy=True), ("survival",)),
    "detection": Case(mild(0.12), ("detection",)),
    "maturity": Case(mild(0.12), ("maturity",)),
    "memory": Case(mild(0.55), ("memory",)),
    "tested-conception": Case(mild(0.8, survey=TESTS), ("conception",)),
    "tested-all": Case(mild(survey=TESTS), ("all",)),
    "tiny-with-gaps": Case(mild(scale=0.05, survey={"skip": [2012, 2016]}), ("gamma",)),
    "usual-and-maturity": Case(published(), (*USUAL, "maturity")),
    "noisy-usual": Case(mild(0.8, noisy=True), USUAL),
    "noisy-small": Case(mild(noisy=True, scale=0.25), ("beta",)),
    "noisy-conception": Case(simest.load_operating_model("delta"), ("conception",)),
}
#: These were first simulated once the formula for power was final.
HELD_BACK = {
    "small-late-abortions": Case(published(scale=0.1), ("gamma",)),
    "small-four": Case(published(scale=0.3), FOUR),
    "later-conception": Case(published(last_year=2024, scale=0.5), ("conception",)),
    "tested-twin": Case(mild(0.7, noisy=True, survey=TESTS), ("conception", "gamma")),
    "noisy-detection": Case(mild(0.15, noisy=True), ("detection",)),
}


def slack(reference: str, tolerance: float) -> float:
    return tolerance * float(reference) + 0.5 * 10 ** -len(reference.partition(".")[2])


def with_all_else_held(found: Rivalry, rival: Rival) -> float:
    """The reference also holds Pᶜ, where simest lets it follow the detection of mothers."""
    search = found.search
    null, full = search.problems(rival.rates)
    own = np.concatenate([null.rate(it).indices[search.free_years(it)] for it in rival.rates])
    start = np.where(np.isin(range(len(null.start)), own), null.off_bounds(null.start), null.start)
    start[null.free_in("p_calf")] *= search.truth.values["p_adult"][0]
    null = null.with_calf_shares(np.zeros(len(null.counts.years), dtype=bool))
    point = minimise_joint(null, start, 1e-5, np.setdiff1d(null.free, own)).point
    return 2 * (point.objective - full.evaluate(full.start[None])[0])


def deviances() -> bool:
    print("| rival | truth | reference | all else held | `identify` | |")
    print("| --- | --- | ---: | ---: | ---: | --- |")
    passed = []
    for at, (label, truth) in enumerate({"published δ": published(), "mild δ": mild()}.items()):
        found = find_rivals(truth)
        for names, references in DEVIANCES.items():
            rival, reference = found.together(*names), float(references[at])
            held, room = with_all_else_held(found, rival), slack(references[at], DEVIANCE_TOLERANCE)
            passed.append(abs(held - reference) <= room and rival.deviance <= reference + room)
            figures = f"{references[at]} | {held:.2f} | {rival.deviance:.2f}"
            print(f"| {', '.join(names)} | {label} | {figures} | {MET if passed[-1] else WORSE} |")
    return all(passed)


def with_yearly_detection(found: Rivalry, rival: Rival) -> float:
    """The reference frees Pᶜ in every year, and Pᴬ in those that no sighting penalty holds."""
    search = found.search
    years = search.counts.years
    free = {rate: search.free_years(rate) & (years < 2020) for rate in rival.rates}
    unpenalised = (years > 1981) & ((years < 2015) | ("p_adult" in rival.rates))
    free |= {"delta": years >= 2014, "p_calf": years > 0, "p_adult": unpenalised}
    return se_of_mean_delta(search.truth.problem(free, search.counts), search.averaged)


def standard_errors() -> bool:
    print("\n| also free | data to | reference | yearly detection | `identify` | |")
    print("| --- | --- | ---: | ---: | ---: | --- |")
    passed = []
    for at, last in enumerate((2020, 2030)):
        found = find_rivals(published(last_year=last))
        for names, references in ERRORS.items():
            rival, reference = found.together(*names), references[at]
            se = with_yearly_detection(found, rival)
            passed.append(abs(se - float(reference)) <= slack(reference, ERROR_TOLERANCE))
            figures = f"{reference} | {se:.4f} | {rival.se:.4f} | {MET if passed[-1] else WORSE}"
            print(f"| {', '.join(names) or 'nothing'} | {last} | {figures} |")
    return all(passed)


def drawn_histories() -> bool:
    """Lone females that are never seen add nothing, but the expected counts must then be drawn."""
    print("\n| rival | exact deviance | from drawn histories | exact power | from drawn | |")
    print("| --- | ---: | ---: | ---: | ---: | --- |")
    exact, passed = find_rivals(truth := mild(0.55)), []
    drawn = find_rivals(simest.vary(truth, {"life_cycle": "lone-adults", "survey": {"lone": 0}}))
    for name, rival in exact.rivals.items():
        other = drawn.rivals[name]
        passed.append(abs(other.power - rival.power) <= MOST_POWER_ERROR)
        print(
            f"| {name} | {rival.deviance:.2f} | {other.deviance:.2f} | {rival.power:.0%} | "
            f"{other.power:.0%} | {MET if passed[-1] else WORSE} |"
        )
    return all(passed)


def statistics(
    found: Rivalry, rival: Rival, truth: OperatingModel, seed: int, n: int
) -> np.ndarray:
    """Twice the gain from δ in each of so many catalogues. Any yearly noise has a known σ."""
    models = found.search.problems(rival.rates, noisy=True)

    def statistic(null: Problem, full: Problem) -> float:
        without = lowest(null, [rival.nearest.point_in(null), null.start])
        start = full.start_from(null.named(without.values) | dict.fromkeys(deltas, 0.0))
        return 2 * max(without.objective - lowest(full, [start, full.start]).objective, 0.0)

    deltas = [models[1].names[at] for at in models[1].free_in("delta")]
    catalogues = (simest.simulate(truth, seed=seed, replicate=at).catalogue for at in range(n))
    counts = (catalogue.counts(models[0].cycle) for catalogue in catalogues)
    return np.array([statistic(*(it.with_counts(one) for it in models)) for one in counts])


def powers(cases: dict[str, Case], replicates: int) -> bool:
    print("| case | rivals | deviance | predicted | simulated | error | ceiling | |")
    print("| --- | --- | ---: | ---: | ---: | ---: | ---: | --- |")
    standings = []
    for name, (truth, names) in cases.items():
        found = find_rivals(truth)
        rival = found.together(*names)
        by_chance = statistics(found, rival, twin_of(found, rival).model, 1, replicates)
        gains = statistics(found, rival, truth, 2, replicates)
        simulated = (gains > np.quantile(by_chance, 1 - LEVEL)).mean()
        error, target = rival.power - simulated, (-MOST_POWER_ERROR, MOST_POWER_ERROR)
        standings.append(standing(error, target, None, 0.0))
        print(
            f"| {name} | {', '.join(names)} | {rival.deviance:.1f} | {rival.power:.0%} | "
            f"{simulated:.0%} | {100 * error:+.0f} | {rival.most_power:.0%} | {standings[-1]} |",
            flush=True,
        )
    return WORSE not in standings


def main() -> int:
    groups = {"development": DEVELOPMENT, "held-back": HELD_BACK}
    groups |= {name: {name: case} for name, case in (DEVELOPMENT | HELD_BACK).items()}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--power", nargs="+", choices=groups, metavar="CASE")
    parser.add_argument("--replicates", type=int, default=1000, help="of each truth and rival")
    given = parser.parse_args()
    with single_threaded():
        if given.power:
            cases = {name: case for it in given.power for name, case in groups[it].items()}
            return int(not powers(cases, given.replicates))
        return int(not all([deviances(), standard_errors(), drawn_histories()]))


if __name__ == "__main__":
    sys.exit(main())
