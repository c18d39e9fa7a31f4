"""What each key under [priors] is a prior on."""

import numpy as np
import pandas as pd

from simest.estimation.posterior.prior import Prior
from simest.presentation.page import code
from simest.presentation.terms import terms_of

#: The others, but for the stages, are on the quantity of the same name.
_WORDS = {
    "sigma": "standard deviation of a random effect, on the logit scale",
    "yearly_sd": "standard deviation of a rate that is free in each year, on the logit scale",
    "autocorrelation": "correlation of a random effect from one year to the next",
    "step": "change in a rate’s logit at a step",
    "slope": "change in a rate’s logit for one standard deviation of its covariate or trend",
    "crowding": "share of females that crowding would strike among 10,000 whales",
}


def priors_table(prior: Prior) -> pd.DataFrame:
    rows = {
        _in_words(key, prior): [f"{_plain(low)} to {_plain(high)}", code(key)]
        for key, (low, high) in prior.stated
    }
    table = pd.DataFrame.from_dict(rows, "index", object, ["95% range", "key in a model file"])
    return table.rename_axis("prior on")


def _plain(value: float) -> str:
    return np.format_float_positional(value, trim="-").replace("-", "−")


def _in_words(key: str, prior: Prior) -> str:
    """A rate that is free in each year has its prior on its median."""
    terms, cycle = terms_of(prior.problem.model), prior.problem.cycle
    if key == cycle.main_stage:
        return f"{terms.words(key)} in the first year"
    if key in cycle.stages:
        return (
            f"ratio of {key.replace('_', ' ')} to {terms.words(cycle.main_stage)} in the first year"
        )
    median = "median_" + key.replace("causes.", "struck_").replace("p_calf", "calf_share")
    return _WORDS.get(key) or terms.words(median if median in prior.hyperparameters else key)
