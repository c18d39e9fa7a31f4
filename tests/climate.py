"""The shipped model `climate` takes its covariate from the data."""

from dataclasses import replace
from math import sin


def with_climate(counts):
    return replace(counts, covariates={"climate": {it: sin(it) for it in counts.years.tolist()}})
