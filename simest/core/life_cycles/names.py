"""The names that a life cycle may give to its stages, totals, classes and rates."""

from simest.core.life_cycles.cycle import NO_CALF, SURVEY_RATES, YOUNG_RATES
from simest.core.life_cycles.expressions import NAME
from simest.core.limits import shown

_LONGEST = 40
#: A rate is a key of both kinds of model, and it and a stage are keys of `[priors]` and labels in
#: results. These are the other keys and labels. A test holds this list to them.
TAKEN = frozenset(
    {"survival", "mortality", "detection", "calf_share", "calf", "immature", NO_CALF}
    | {*SURVEY_RATES, *YOUNG_RATES}
    | {"rho", "maturity_age", "maturity_spread", "r_star", "reporting_rate", "growth_rate"}
    | {"parous", "total", "calved", "pairs", "calves", "year", "mean_beta"}
    | {"description", "extends", "life_cycle", "likelihood", "initial", "change_year", "sweep"}
    | {"early_penalty", "late_penalty", "fixed", "penalties", "effort_link", "field_count"}
    | {"priors", "recruit_split", "female_fraction", "maturity_ages"}
    | {"density_dependence", "crowding", "carrying_capacity", "depletion"}
    | {"covariates", "removals", "borrowed"}
    | {"sigma", "yearly_sd", "autocorrelation", "step", "slope", "causes"}
    | {"first_year", "last_year", "scale", "grey_blazed", "survey", "departures", "draws"}
    | {"effort", "flown", "skip", "pattern", "second_flight", "count_only", "pregnancy_tests"}
    | {"strandings", "stable"}
)
#: How the names of a rate's own parameters start.
_PREFIXES = ("sigma_", "slope_", "autocorrelation_", "u_", "median_", "yearly_sd_", "model_")


def check_name(name: str, key: str, kind: str) -> None:
    if not NAME.fullmatch(name) or len(name) > _LONGEST:
        raise ValueError(
            f"{key}: expected a name of up to {_LONGEST} lower-case letters, digits and "
            f"underscores, found {shown(name)}"
        )
    if name in TAKEN or name.startswith(_PREFIXES):
        raise ValueError(f"{key}: '{name}' cannot be the name of a {kind}; the name is taken")
