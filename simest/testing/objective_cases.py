"""Cases for the penalties and the Laplace objective.

They are not shrunk. Each adds one thing to those before it, so the first to fail names the fault.
"""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from simest.testing.cases import Case, Support
from simest.testing.objective import RANDOM_RATES, SIGHTING_PENALTIES
from simest.testing.simulation import realistic_case

#: How the keys start that only the objective is given.
OBJECTIVE_KEYS = re.compile("(early|late|rho|sigma|autocorrelation)_")

_YEARS = 10
#: The years that each sighting penalty acts on, and those that it draws them to.
_SPANS = {"early": (range(2), range(2, 7)), "late": (range(7, 10), range(2, 7))}
#: Far enough apart that a floor under their variance changes nothing.
_DETECTION = (0.35, 0.9, 0.45, 0.85, 0.6, 0.75, 0.3, 0.4, 0.55, 0.2)


def _plain_case(support: Support, cows: int, random: np.random.Generator) -> Case:
    """With a survey every year, every penalty off, and no random effect."""
    case = realistic_case(replace(support, skipped_years=False), _YEARS, cows, random)
    given: dict[str, Any] = {"p_adult": (_DETECTION + random.uniform(0, 0.05, _YEARS)).round(2)}
    for name in SIGHTING_PENALTIES:
        years, reference = (np.isin(range(_YEARS), span) for span in _SPANS[name])
        given |= {f"{name}_years": years, f"{name}_reference": reference, f"{name}_weight": 0.0}
    if support.rho_penalty:
        given |= {"rho_mean": 0.9, "rho_sd": 0.0}
    for name in _random_rates(support):
        given[f"sigma_{name}"] = 0.0
        if support.autocorrelation:
            given[f"autocorrelation_{name}"] = 0.0
    return case.with_parameters(**given)


def _random_rates(support: Support) -> list[str]:
    return [name for name in RANDOM_RATES if getattr(support, f"random_{name}")]


def _with_every_penalty(case: Case) -> Case:
    on_rho = {"rho_sd": 0.08} if "rho_sd" in case.parameters else {}
    return case.with_parameters(early_weight=2.5, late_weight=8.0, **on_rho)


def _without_survey(case: Case, year: int) -> Case:
    surveyed = np.arange(case.years) != year
    histories = case.histories * surveyed
    missed = {name: case.parameters[name] * surveyed for name in ("p_adult", "p_calf")}
    return Case(case.parameters | missed, histories[histories.any(axis=1)])


def penalty_cases(support: Support, seed: int, examples: int) -> list[Case]:
    plain = _plain_case(support, 4, np.random.default_rng(seed))
    plain = plain.with_histories(np.eye(1, _YEARS, dtype=np.int64))
    changes = [{f"{name}_weight": it} for it in (1.0, 2.5) for name in SIGHTING_PENALTIES]
    changes += [{"rho_sd": 0.08}] * support.rho_penalty
    every = _with_every_penalty(plain)
    # The masks move too, so that code which knows its years by heart is found out.
    masks = [name for name in plain.parameters if name.endswith(("_years", "_reference"))]
    mirrored = every.with_parameters(**{it: plain.parameters[it][::-1].copy() for it in masks})
    gaps = [_without_survey(every, year) for year in (1, 4, 8) if support.skipped_years]
    return [plain, *(plain.with_parameters(**it) for it in changes), every, mirrored, *gaps]


def laplace_cases(support: Support, seed: int, examples: int) -> list[Case]:
    random, rates = np.random.default_rng(seed), _random_rates(support)
    steady = replace(support, yearly_beta=False, yearly_survival=False)
    plain = _plain_case(steady, 15, random)
    if support.yearly_gamma:
        plain = plain.with_parameters(gamma=np.full(_YEARS, plain.parameters["gamma"][0]))
    sigmas = {f"sigma_{name}": round(random.uniform(0.3, 0.7), 2) for name in rates}

    def with_effects(case: Case, **changes: Any) -> Case:
        # A random γ could leave no room for δ, and no published model has both.
        no_delta = {"delta": np.zeros(_YEARS)} if changes.get("sigma_gamma") else {}
        return case.with_parameters(**changes, **no_delta)

    cases = [with_effects(plain, **{name: sigma}) for name, sigma in sigmas.items()]
    every = with_effects(_with_every_penalty(plain), **sigmas)
    cases.append(_without_survey(every, 4) if support.skipped_years else every)
    if support.autocorrelation:
        for name, kappa in zip(rates, (0.6, -0.4), strict=False):
            own = {f"sigma_{name}": sigmas[f"sigma_{name}"], f"autocorrelation_{name}": kappa}
            cases.append(with_effects(plain, **own))
    return cases
