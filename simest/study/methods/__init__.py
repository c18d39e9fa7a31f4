"""What an estimator in a study does with each catalogue: one module for each method."""

from typing import Any

from simest.core.errors import InputError
from simest.core.limits import shown
from simest.core.settings import Table
from simest.estimation.model import Model
from simest.study.methods.explain import Explaining
from simest.study.methods.external import External
from simest.study.methods.fit import Fitting
from simest.study.methods.joint import JointFitting
from simest.study.methods.method import Method
from simest.study.methods.monitor import Monitoring
from simest.study.methods.posterior import PosteriorSampling
from simest.study.study import Estimator

#: By the key that chooses each in a study file, which is also a field of `Estimator`.
METHODS: dict[str, type[Method]] = {
    "explain": Explaining,
    "posterior": PosteriorSampling,
    "monitor": Monitoring,
    "share": JointFitting,
}


def method_of(estimator: Estimator) -> type[Method]:
    chosen = (method for key, method in METHODS.items() if getattr(estimator, key))
    return next(chosen, Fitting if isinstance(estimator.model, Model) else External)


def resolve_method(keys: Table, model: Any, place: str) -> Table:
    """The field of `Estimator` that these keys set, if any."""
    given = {key: value for key, value in keys.items() if value is not False}
    if len(given) > 1:
        raise InputError(f"{place}: give just one of {' and '.join(given)}")
    for key, value in given.items():
        method, where = METHODS[key], f"{place}: {key}"
        if not isinstance(value, method.takes):
            raise InputError(f"{where}: expected {method.expected}, found {shown(value)}")
        if not isinstance(model, Model):
            raise InputError(f"{where}: only for a built-in estimation model, such as any-cause")
        given[key] = method.settings({} if value is True else value, model, where)
    return given
