"""Which of simest's results a dataset is, and which of its variables answer the question."""

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import xarray as xr


class Measure(NamedTuple):
    words: str
    is_share: bool = False


class Kind(NamedTuple):
    title: str
    #: The dimensions of the first of `measures`.
    dimensions: tuple[str, ...]
    measures: dict[str, Measure]
    #: A further variable or coordinate, which a dataset of the user's own is unlikely to have.
    mark: str


_PAIR, _CELL = ("scenario", "estimator"), ("truth", "design")
_ERRORS = {
    "delta_rmse": Measure("RMSE of yearly δ"),
    "survival_rmse": Measure("RMSE of survival"),
    "calved_rmse": Measure("RMSE of calved females", True),
    "abundance_rmse": Measure("RMSE of parous females", True),
    "right_explanation": Measure("right cause chosen", True),
    "cost": Measure("cost"),
}

RESULTS = Kind(
    "Results of a study", (*_PAIR, "replicate"), {"status": Measure("status")}, "annual_truth"
)
SUMMARY = Kind(
    "Performance of the estimators",
    (*_PAIR, "parameter"),
    {"bias": Measure("bias"), "rmse": Measure("RMSE"), "coverage": Measure("coverage", True)},
    "annual_bias_mcse",
)
APPROXIMATION = Kind(
    "A study approximated from expected counts",
    _PAIR,
    {"delta_aic": Measure("mean AIC above the lowest"), "power": Measure("power", True)},
    "noncentrality",
)
CONFUSION = Kind(
    "Which estimator has the lowest AIC",
    _PAIR,
    {
        "wins": Measure("replicates with the lowest AIC", True),
        "behind": Measure("median AIC above the lowest"),
    },
    "unranked",
)
POWER = Kind(
    "How often the test finds early abortions (δ > 0)",
    _PAIR,
    {
        "rejected": Measure("by the simulated threshold", True),
        "chi2_rejected": Measure("by the χ² threshold", True),
    },
    "delta_is_zero",
)
CORRELATIONS = Kind(
    "The strongest correlations between errors",
    ("first", "second"),
    {"empirical": Measure("across replicates"), "hessian": Measure("from the Hessian")},
    "hessian_n",
)
CONTRAST = Kind(
    "The first scenario and estimator, less the second",
    ("parameter",),
    {"bias": Measure("difference in bias"), "rmse": Measure("difference in RMSE")},
    "annual_rmse_mcse",
)
LEAKAGE = Kind(
    "The rate of early abortions (δ) that is estimated in each scenario",
    _PAIR,
    {
        "true_delta": Measure("true δ"),
        "apparent": Measure("estimated δ"),
        "excess": Measure("excess over the reference"),
    },
    "per_unit",
)
CAUSE_POWER = Kind(
    "How often each cause is found to be needed",
    (*_PAIR, "cause"),
    {
        "power": Measure("where it acts (power)", True),
        "false_alarms": Measure("where it is absent (false alarms)", True),
    },
    "false_alarms_mcse",
)
DECISIONS = Kind(
    "Survey designs judged by a monitoring procedure, as means over the scenarios",
    ("design",),
    {
        "mean_missed": Measure("decline missed", True),
        "mean_false_alarm": Measure("false alarm", True),
        "mean_years_to_detection": Measure("years to detection"),
        "mean_cost": Measure("cost"),
    },
    "worst_missed",
)
DESIGNS = Kind("Survey designs compared", _CELL, _ERRORS, "delta_vague")

_KINDS = (
    *(RESULTS, SUMMARY, APPROXIMATION, CONFUSION, POWER, CORRELATIONS),
    *(CONTRAST, LEAKAGE, CAUSE_POWER, DECISIONS, DESIGNS),
)


def kind_of(dataset: "xr.Dataset") -> Kind | None:
    """None for any other dataset, and for a part that has lost a dimension or a measure."""
    # One number of females is shown: parous ones only if the fits, being older, have no other.
    has_calved = "calved_rmse" in dataset and bool(dataset["calved_rmse"].count())
    spare = "abundance_rmse" if has_calved else "calved_rmse"
    for whole in _KINDS:
        kind = whole
        if spare in whole.measures:
            kind = whole._replace(measures={k: v for k, v in whole.measures.items() if k != spare})
        if (
            all(name in dataset.variables for name in (*kind.measures, kind.mark))
            and set(dataset[next(iter(kind.measures))].dims) == set(kind.dimensions)
            and all(dataset.sizes[name] for name in kind.dimensions)
        ):
            return kind
    return None
