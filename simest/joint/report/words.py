"""The answer, the warnings and the tables of a joint fit or posterior."""

from collections.abc import Iterator

import pandas as pd

from simest.assessment.report.words import catalogue_in_words
from simest.core.years import split_name
from simest.estimation.joint.shares import Share
from simest.formatting import MISSING, counted, dashed, joined, listed, number, year_ranges
from simest.joint.fitted import Agreement, JointlyFitted
from simest.joint.report.rows import (
    Joint,
    as_estimate,
    common_years,
    fit_of,
    shared_rows,
    sharing,
    terms_for,
    written,
)
from simest.presentation.cautions import about_borrowing
from simest.presentation.quantities import growth_percent, whales, with_interval

_MOST_IN_ANSWER = 3
_VERBS = {"exact": "is", "random": "averages"}
_DISAGREE = 0.05
#: With fewer populations, a standard deviation between them is largely its prior's.
_FEW = 5


def answer(joint: Joint) -> list[str]:
    fit, names = fit_of(joint), listed(joint.populations)
    if failed := [it for it in fit.populations.values() if it.status == "failed"]:
        return [f"The joint fit of {names} failed: {failed[0].result.message}."]
    if not fit.shares:
        return [f"{names} share nothing, so each has the estimates of its own fit."]
    terms, rows = terms_for(joint), list(shared_rows(joint))
    clauses = [
        f"{terms.the(row.name)} {_VERBS[row.share.how]} {written(row.common)}"
        for row in rows[:_MOST_IN_ANSWER]
    ]
    more = f", among {counted(len(rows), 'shared parameter')}" * (len(rows) > len(clauses))
    said = [f"In {names} together, with 95% intervals, {listed(clauses)}{more}."] * bool(rows)
    said += joined(_common_years(joint, it) for it in fit.shares if it.how == "yearly")
    said += joined(_between(joint, it) for it in fit.shares if it.how == "random")
    if isinstance(joint, JointlyFitted) and joint.agreement:
        said.append(_agreement(joint.agreement))
    if joint.status != "converged":
        said.insert(0, "This did not converge, so do not rely on it.")
    return said


def _common_years(joint: Joint, share: Share) -> str:
    rate, years = terms_for(joint).the(share.name), common_years(joint, share)
    correlation = written(as_estimate(joint.shared[share.hyperparameter]))
    sides = {
        "high": [year for year, it in years.items() if it.lower > 0],
        "low": [year for year, it in years.items() if it.upper < 0],
    }
    clear = [f"{side} in {dashed(year_ranges(it))}" for side, it in sides.items() if it]
    common = f"their common effect is clearly {' and '.join(clear)}"
    return (
        f"the populations' yearly effects on {rate} have a correlation of {correlation}, and "
        + (common if clear else "no common year stands out")
    )


def _between(joint: Joint, share: Share) -> str:
    size = written(as_estimate(joint.shared[share.hyperparameter]))
    said = f"{terms_for(joint).the(share.name)} differs between them with an SD of {size}"
    return said + _on_its_scale(joint, share)


def _on_its_scale(joint: Joint, share: Share) -> str:
    borrowed = (it.model.borrowed for it in fit_of(joint).populations.values())
    links = (
        link
        for it in borrowed
        if it
        for name, link in zip(it.names, it.links, strict=True)
        if split_name(name)[0] == split_name(share.name)[0]
    )
    return "" if (link := next(links, "identity")) == "identity" else f" on the {link} scale"


def _agreement(test: Agreement) -> str:
    p = "p < 0.001" if test.p_value < 0.001 else f"p = {number(test.p_value)}"
    cost = f"deviance {number(test.deviance, 1)} on {test.df} df, {p}"
    if test.p_value < _DISAGREE:
        return f"Separate values fit clearly better ({cost})."
    return f"Separate values do not fit clearly better ({cost}), but this test can be weak."


def warnings(joint: Joint) -> Iterator[str]:
    fit, terms = fit_of(joint), terms_for(joint)
    if (test := fit.agreement) and test.p_value < _DISAGREE:
        exact = next(share for share in fit.shares if share.how == "exact")
        yield (
            "The populations disagree on what they share exactly, so its intervals are too narrow. "
            f"Share less, or through a random effect, as in --share {exact.name}:random."
        )
    for share in fit.shares if joint.shared else ():
        if left := [name for name in fit.populations if name not in sharing(joint, share)]:
            yield f"{share} is not shared with {listed(left)}, whose model does not estimate it."
    vague = [it for it in fit.shares if it.how == "random" and it.sd is None]
    if vague and joint.shared and len(fit.populations) < _FEW:
        yield (
            f"{len(fit.populations)} populations say little of how far populations differ in "
            f"{listed(terms.the(it.name) for it in vague)}, so the prior largely sets how much "
            f"each borrows. Try a stated SD too, as in --share {vague[0].name}:0.3."
        )
    yield from _about_shared_slopes(fit)
    if fit.restarted:
        yield (
            f"A restart found a lower minimum for {listed(fit.restarted)}, which its own page "
            "shows. The shared estimates are not at that minimum."
        )
    concerned: dict[str, list[str]] = {}
    for name, found in joint.populations.items():
        for text in found.summary().warnings():
            if text not in about_borrowing(fit.populations[name].model):
                concerned.setdefault(text, []).append(name)
    yield from (f"{listed(names)}: {text}" for text, names in concerned.items())


def _about_shared_slopes(fit: JointlyFitted) -> Iterator[str]:
    model, shared = next(iter(fit.populations.values())).model, list(map(str, fit.shares))
    names = {share.name for share in fit.shares}
    for rate in model.cycle.rates:
        if not any(it.covariate and it.name in names for it in model.slopes(rate)):
            continue
        checks = {
            "has no trend": ("a trend in the model", model.rate(rate).trend is not None),
            "is independent between populations": (f"{rate}:yearly", f"{rate}:yearly" in shared),
        }
        if left := {it: check for it, (check, is_made) in checks.items() if not is_made}:
            yield (
                f"A shared slope assumes that the other variation in {rate} {listed(left)}. If "
                "not, a covariate can seem to act when it does not. Check by adding "
                f"{listed(left.values())}."
            )


def shared_table(joint: Joint) -> pd.DataFrame:
    """A row for each parameter and population, with the common value first."""
    terms, cells = terms_for(joint), {}
    for row in shared_rows(joint):
        title, is_exact = terms.row_title(row.name), row.share.how == "exact"
        cells[title, "all" if is_exact else "their mean"] = written(row.common), ""
        for name, alone in row.alone.items():
            cells[title, name] = "" if is_exact else written(row.together[name]), written(alone)
        if not is_exact:
            size = as_estimate(joint.shared[row.share.hyperparameter])
            cells[title, "SD between"] = written(size), ""
    for share in (it for it in fit_of(joint).shares if it.how == "yearly" and joint.shared):
        size = as_estimate(joint.shared[share.hyperparameter])
        cells[f"yearly effects on {terms.words(share.name)}", "correlation"] = written(size), ""
    index = pd.MultiIndex.from_tuples(list(cells), names=["", "population"]) if cells else None
    return pd.DataFrame(list(cells.values()), index, ["together", "fitted alone"])


def populations_table(joint: Joint) -> pd.DataFrame:
    rows = {}
    for name, fit in fit_of(joint).populations.items():
        found, last = joint.populations[name].estimates, fit.counts.years[-1]
        numbers = (
            with_interval(as_estimate(found[key]), write, named=False) if key in found else MISSING
            for key, write in ((f"calved[{last}]", whales), ("growth_rate", growth_percent))
        )
        rows[name] = fit.name, catalogue_in_words([fit]), *numbers
    headings = ["model", "catalogue", "calved females, last year", "growth of parous females"]
    return pd.DataFrame.from_dict(rows, "index", columns=headings).rename_axis("population")
