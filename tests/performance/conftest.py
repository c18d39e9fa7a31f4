import numpy as np
import pytest

from simest.study.loading import load_study
from simest.study.storage.schema import STORED, attributes_of, frame_of

SERIES = ["beta", "gamma", "delta", "survival", "p_adult", "parous"]


def _entries(given):
    return given if isinstance(given, dict) else {name: {"extends": name} for name in given}


def _blank(
    scenarios, estimators, replicates, parameters=("rho",), series=SERIES, years=range(2012, 2021)
):
    """The results of a real study file, with every fit converged and no estimates yet."""
    file = {"scenarios": _entries(scenarios), "estimators": _entries(estimators)}
    study = load_study(file, replicates=replicates)
    labels = {"parameter": parameters, "series": series, "year": years, "component": []}
    results = frame_of(attributes_of(study), {axis: list(own) for axis, own in labels.items()})
    for name, stored in STORED.items():
        shape = [results.sizes[axis] for axis in stored.dimensions]
        results[name] = (stored.dimensions, np.full(shape, stored.missing, stored.dtype))
    results.status[:] = "converged"
    results.se[:] = results.annual_se[:] = 1  # without one, an estimate is not estimable
    return results


@pytest.fixture
def blank():
    return _blank
