"""What a joint fit or posterior says of each shared parameter, beside the separate fits."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from simest.assessment.fitted import FittedModel
from simest.core.years import split_name
from simest.estimation.joint.shares import Share
from simest.estimation.result import Estimate
from simest.estimation.uncertainty.intervals import interval
from simest.formatting import MISSING, significant
from simest.joint.fitted import JointlyFitted
from simest.joint.sampled import JointlySampled
from simest.presentation.terms import Terms, terms_of

Joint = JointlyFitted | JointlySampled


class Shared(NamedTuple):
    """One parameter. An estimate is None where there is none to report."""

    share: Share
    name: str
    common: Estimate
    #: By population: within the joint fit, and fitted alone.
    together: dict[str, Estimate | None]
    alone: dict[str, Estimate | None]


def fit_of(joint: Joint) -> JointlyFitted:
    return joint.fit if isinstance(joint, JointlySampled) else joint


def terms_for(joint: Joint) -> Terms:
    return terms_of(fit.model for fit in fit_of(joint).populations.values())


def as_estimate(row: Any) -> Estimate:
    return row if isinstance(row, Estimate) else Estimate._make((*row[:4], False))


def sharing(joint: Joint, share: Share) -> list[str]:
    """The populations that take part."""
    borrowed = {name: fit.model.borrowed for name, fit in fit_of(joint).populations.items()}
    return [name for name, it in borrowed.items() if it and str(share) in it.shares]


def shared_rows(joint: Joint) -> Iterator[Shared]:
    fit = fit_of(joint)
    for share in (share for share in fit.shares if share.how != "yearly"):
        for name in (it for it in joint.shared if share.name in (it, split_name(it)[0])):
            models = {it: fit.populations[it] for it in sharing(joint, share)}
            together, alone = (
                {it: _own(fits[it], own, name) for it, own in models.items()}
                for fits in (joint.populations, fit.separate)
            )
            yield Shared(share, name, as_estimate(joint.shared[name]), together, alone)


def _own(found: Any, fit: Any, name: str) -> Estimate | None:
    """A rate's usual level, or a period's, is that of its first year."""
    stem, years = split_name(name)
    if stem in fit.model.cycle.rates:
        first = int(years.partition("-")[0]) if years else int(fit.counts.years[0])
        if fit.solution.problem.rate(stem).shifted[at := first - fit.counts.years[0]]:
            return _level(found, stem, at)
        name = f"{stem}[{first}]"
    return as_estimate(found[name]) if name in found else None


def _level(found: Any, rate: str, at: int) -> Estimate | None:
    """Before its slopes and random effect. No year reports that, nor does a posterior."""
    if not isinstance(found, FittedModel) or found.status == "failed":
        return None
    problem, optimum, uncertainty = found.solution
    index = problem.rate(rate).indices[at]
    value, se = optimum.values[index], np.linalg.norm(uncertainty.covariance_root[:, index])
    if uncertainty.at_bound[index] or not 0 < value < 1:
        return None
    lower, upper = interval(value, np.asarray(se), "logit")
    return Estimate(float(value), float(se), float(lower), float(upper), False)


def common_years(joint: Joint, share: Share) -> dict[int, Estimate]:
    parts = ((*split_name(name), row) for name, row in joint.shared.items())
    years = {
        int(y): as_estimate(it) for stem, y, it in parts if y and stem == f"common_{share.name}"
    }
    return dict(sorted(years.items()))


def written(row: Estimate | None) -> str:
    """With its 95% interval."""
    if row is None:
        return MISSING
    if not row.is_estimable:
        return "not estimable"
    estimate, lower, upper = (
        significant(it, (row.upper - row.lower) / 2) for it in row[:1] + row[2:4]
    )
    return f"{estimate} (fixed)" if row.is_fixed else f"{estimate} ({lower} to {upper})"
