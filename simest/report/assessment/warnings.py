"""What a user should know before trusting a fit, in plain words."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from simest.analysis.assessment.fitted import FittedModel
from simest.analysis.assessment.preparation import FROM_KNOWN_AGES, known_age_questions
from simest.analysis.identifiability.reliance import reliance_on_penalties
from simest.catalogue.catalogue import Counts
from simest.core.years import YearSet, select_years, split_name
from simest.estimation.field_counts import FieldCounts
from simest.estimation.model import Model
from simest.estimation.prediction import predict
from simest.estimation.result import SAME_MINIMUM, Estimate
from simest.formatting import counted, listed, year_ranges
from simest.report.catalogue import large_drop_warnings

if TYPE_CHECKING:
    from simest.analysis.assessment.diagnostics import Diagnostics


#: What is pointed out: a p-value this small, and a Mohn's rho this large.
POOR_FIT, LARGE_RHO = 0.05, 0.2
#: One retrospective error that is pointed out, since errors of both signs cancel in Mohn's rho.
_LARGE_ERROR = 2 * LARGE_RHO
#: The tail probability at which a field count is pointed out.
_SURPRISING = 0.005
_FEWEST_BOOTSTRAP = round(1 / POOR_FIT) - 1
STATISTIC_TITLES = {
    "overall": "All counts",
    "new_cows": "New cows by year",
    "new_calves": "New calves by year",
    "cow_next": "Next sightings of cows",
    "calf_next": "First sightings of known-age mothers",
    "intervals": "Calving intervals, all years pooled",
}


def warnings_about(fitted: FittedModel) -> tuple[str, ...]:
    checked = _from_diagnostics(fitted.diagnostics) if fitted.diagnostics else ()
    dropped = large_drop_warnings(fitted.counts, fitted.dropped)
    return (*dropped, *_from_estimates(fitted), *checked)


def _from_estimates(fitted: FittedModel) -> Iterator[str]:
    fit, model, counts, estimates = fitted.result, fitted.model, fitted.counts, fitted.estimates
    if fit.status == "failed":
        yield f"The fit failed: {fit.message}."
        return
    if fit.status == "not_converged":
        yield (
            f"The fit did not converge ({fit.message}), so do not rely on its estimates. "
            "Try a simpler model, or fix the parameters that the data say least about."
        )
    elif fit.message:
        yield f"The fit converged, but {fit.message}."
    yield from about_the_data(model, counts)
    yield from surprising_counts(fitted)
    if idle := [name for name in model.penalties if not _covers_estimate(name, counts, estimates)]:
        names = listed(idle, most=None)
        yield f"The penalty on {names} moves no estimate, since the model fixes all it covers."
    if unknown := [name for name, row in estimates.items() if not row.is_estimable]:
        yield (
            f"The data cannot estimate {_with_years_gathered(unknown, counts)}. "
            "Other values would fit about as well, so these have no standard error."
        )
    yield from _set_by_penalties(fitted)
    if extreme := [name for name, row in estimates.items() if _is_extreme(name, row)]:
        names = _with_years_gathered(extreme, counts)
        yield f"Estimated at the limit of the range allowed: {names}."


def _set_by_penalties(fitted: FittedModel) -> Iterator[str]:
    found = reliance_on_penalties(fitted)
    for penalty, names in found.sets.items():
        if not names:
            continue
        leaning = _with_years_gathered(found.steadies[penalty], fitted.counts)
        partly = f", and gives much of the precision of {leaning}," if leaning else ""
        source, assumption = _assumption(fitted, penalty)
        yield (
            f"{source} sets {_with_years_gathered(names, fitted.counts)}{partly} by assuming "
            f"{assumption}. State that assumption with these estimates, and use "
            "simest identify --profile to see what the data allow without it."
        )


def _assumption(fitted: FittedModel, penalty: str) -> tuple[str, str]:
    """What a sentence calls the penalty, and what it assumes."""
    model, (first, last) = fitted.model, fitted.counts.years[[0, -1]].tolist()
    if penalty == "penalties":
        values = (f"{name} is {one.mean:g} ± {one.sd:g}" for name, one in model.penalties.items())
        return "A penalty on parameters", f"that {listed(values)}"

    def years(named: YearSet) -> str:
        return year_ranges(select_years(named, first, last, clip=True))

    own = getattr(model, penalty)
    assumption = f"that detection in {years(own.years)} was like that in {years(own.reference)}"
    if others := [name for name in ("presence", "visibility") if model.rate(name).is_estimated]:
        assumption += f", {listed(others)} aside"
    return f"The {penalty.replace('_', ' ')}", assumption


def _covers_estimate(name: str, counts: Counts, estimates: Mapping[str, Estimate]) -> bool:
    stem, years = split_name(name)
    chosen = select_years(years or "first to last", int(counts.years[0]), int(counts.years[-1]))
    covered = [stem, *(f"{stem}[{year}]" for year in chosen)]
    return any(not estimates[one].is_fixed for one in covered if one in estimates)


def _is_extreme(name: str, row: Estimate) -> bool:
    """A yearly probability of 0 or 1 is ordinary. A life-history parameter on a bound is not."""
    return row.at_bound and (name in FROM_KNOWN_AGES or name == "r_star")


def surprising_counts(fitted: FittedModel) -> Iterator[str]:
    counts = fitted.counts
    if not counts.unmatched.any() or fitted.status == "failed":
        return
    from scipy.stats import nbinom  # slow to import

    problem, optimum, _ = fitted.solution
    size = FieldCounts.of(fitted.model, counts).size
    means = predict(problem, optimum.values).expected_counts().fieldwork.field_count
    for at in np.flatnonzero(counts.unmatched):
        count, law = counts.fieldwork.field_count[at], nbinom(size, size / (size + means[at]))
        if min(law.cdf(count), law.sf(count - 1)) < _SURPRISING:
            yield (
                f"The field count of {count:,.0f} in {counts.years[at]} is far from the "
                f"{means[at]:,.0f} that the fit can give, and distorts other estimates. Check the "
                "count, or fit a model that lets a cause act in the year before."
            )


def _field_count_ratio(model: Model, counts: Counts) -> Iterator[str]:
    if not counts.unmatched.any() or (model.field_count and model.field_count.ratio):
        return
    both = counts.years[np.isfinite(counts.fieldwork.field_count) & counts.surveyed].tolist()
    if both:
        ratio, years = FieldCounts.of(model, counts).ratio, year_ranges(both)
        yield f"Field counts are taken to be {ratio:.2f} times the pairs, as in {years}."
    else:
        yield (
            "No year has both a field count and histories, so the counts are taken to have no "
            "duplicates. Add such a year, or set field_count.ratio in the model."
        )


def about_the_data(model: Model, counts: Counts) -> Iterator[str]:
    yield from _field_count_ratio(model, counts)
    yield from map(str, known_age_questions([model], counts))
    if not counts.cow_next[:, :-1].any():
        yield "No cow was seen twice, so nothing informs survival or the calving cycle."
    if empty := counts.years[counts.surveyed & (counts.pairs == 0)].tolist():
        yield (
            f"No pairs were seen in {year_ranges(empty)}; the fit takes that as a count of 0."
            " Give --no-survey for any of those years that had no survey."
        )


def _from_diagnostics(found: "Diagnostics") -> Iterator[str]:
    if (gain := found.restart_gain) is not None:
        first = f"ended {gain:.2f} higher" if gain > SAME_MINIMUM else "did not converge"
        yield (
            f"These estimates are from a restart, since the first fit {first}. "
            "There may be yet other minima, so try more restarts."
        )
    if (lower := -found.restarts["rise"].min()) > SAME_MINIMUM:
        yield (
            f"A restart reached an objective lower by {lower:.2f} without converging, "
            "so this may not be the best fit."
        )
    if len(found.goodness) and (p_value := found.goodness["p_value"]["overall"]) <= POOR_FIT:
        yield (
            f"The model fits worse than chance would explain (p = {p_value:.2g}), "
            "so its intervals may be too narrow."
        )
    elif len(parts := found.goodness["p_value"][1:]) and parts.min() <= POOR_FIT / len(parts):
        part = STATISTIC_TITLES[str(parts.idxmin())]
        yield (
            f"The model fits one part of the data badly: {part.lower()} (p = {parts.min():.2g})."
        )
    if 0 < (draws := found.bootstrap_size) < _FEWEST_BOOTSTRAP:
        yield (
            f"With {counted(draws, 'bootstrap catalogue')} the test of fit cannot fail; "
            f"it needs at least {_FEWEST_BOOTSTRAP}."
        )
    if abs(rho := found.mohn_rho["parous"]) > LARGE_RHO:
        yield (
            f"Fits that end in earlier years put parous numbers {abs(rho):.0%} "
            f"{'higher' if rho > 0 else 'lower'} on average than the full fit does."
        )
    ends = found.retrospective
    errors = ends.loc[ends["status"] == "converged", "parous"].dropna()
    if abs(rho) <= LARGE_RHO and len(errors) and errors.abs().max() > _LARGE_ERROR:
        worst = errors[year := errors.abs().idxmax()]
        yield (
            f"A fit that ends in {year} puts parous numbers then {abs(worst):.0%} "
            f"{'higher' if worst > 0 else 'lower'} than the full fit does."
        )
    if lost := ends.index[ends["status"] != "converged"].tolist():
        yield f"Retrospective fits to {year_ranges(lost)} did not converge."


def _with_years_gathered(names: list[str], counts: Counts) -> str:
    """Flat names with their years gathered: "rho and delta[2014-2016]"."""
    years: dict[str, list[int]] = {}
    span = counts.years[[0, -1]].tolist()
    for stem, own in map(split_name, names):
        years.setdefault(stem, []).extend(select_years(own, *span) if own else [])
    return listed(
        [
            stem if len(found) in (0, len(counts.years)) else f"{stem}[{year_ranges(found)}]"
            for stem, found in years.items()
        ],
        most=None,
    )


def unlike_penalties(fits: Sequence[FittedModel]) -> str:
    """A caution, if the objectives hold different penalties."""
    kinds = [
        [fit.model.penalties]
        + [p if p and p.weight else None for p in (fit.model.early_penalty, fit.model.late_penalty)]
        for fit in fits
    ]
    groups = [
        [fit.name for fit, own in zip(fits, kinds, strict=True) if own == kind]
        for at, kind in enumerate(kinds)
        if kind not in kinds[:at]
    ]
    if len(groups) == 1:
        return ""
    alike = "; ".join(", ".join(group) for group in groups if len(group) > 1)
    caution = "These models have different penalties, so their objectives and AICs do not compare"
    return f"{caution}, except among those that share them: {alike}." if alike else f"{caution}."


def cautions(fits: Sequence[FittedModel]) -> dict[str, str]:
    """Each warning once, with the models that it concerns unless that is all of them."""
    named: dict[str, list[str]] = {}
    for fit in fits:
        for text in warnings_about(fit):
            named.setdefault(text, []).append(fit.name)
    return {text: ", ".join(names) * (len(names) < len(fits)) for text, names in named.items()}
