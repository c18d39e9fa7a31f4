"""What a user should know before trusting a fit, in plain words."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from simest.assessment.comparison import (
    OTHER_LIKELIHOOD,
    OTHER_PENALTIES,
    OTHER_RECORDS,
    comparable_groups,
    why_unlike,
)
from simest.assessment.fitted import FittedModel
from simest.assessment.preparation import FROM_KNOWN_AGES, known_age_questions
from simest.assessment.reliance import reliance_on_penalties
from simest.assessment.report.minima import about_other_minima
from simest.assessment.report.ridges import cautions_about_ridges
from simest.catalogue.counts import Counts
from simest.core.years import YearSet, select_years, split_name
from simest.estimation.covariates import covariates_of
from simest.estimation.field_counts import FieldCounts
from simest.estimation.model import Model
from simest.estimation.prediction import predict
from simest.estimation.result import SAME_MINIMUM, Estimate
from simest.formatting import counted, dashed, listed, year_ranges
from simest.presentation.catalogue import large_drop_warnings
from simest.presentation.cautions import Caution, about_borrowing, grouped
from simest.presentation.terms import Terms, terms_of
from simest.presentation.trials import could_change, short_trial

if TYPE_CHECKING:
    from simest.assessment.diagnostics import Diagnostics


#: What is pointed out: a p-value this small, and a Mohn's rho this large.
POOR_FIT, LARGE_RHO = 0.05, 0.2
#: One retrospective error that is pointed out, since errors of both signs cancel in Mohn's rho.
_LARGE_ERROR = 2 * LARGE_RHO
#: The tail probability at which a field count is pointed out.
_SURPRISING = 0.005
#: Below this, a free detection probability in each year hides random effects: docs/validation.md.
_LOW_DETECTION = 0.5
_FEWEST_BOOTSTRAP = round(1 / POOR_FIT) - 1
_STATISTIC_TITLES = {
    "overall": "All counts",
    "new_cows": "New cows by year",
    "new_calves": "New calves by year",
    "cow_next": "Next sightings of cows",
    "calf_next": "First sightings of known-age mothers",
    "intervals": "Calving intervals, all years pooled",
}
_WITHOUT_MOTHERS = {
    "new_cows": "New adults by year",
    "cow_next": "Next sightings of adults",
    "calf_next": "First resightings of calves",
    "intervals": "Resighting intervals, all years pooled",
}
_UNLIKE = {
    OTHER_LIKELIHOOD: "have different kinds of likelihood (full and conditional)",
    OTHER_RECORDS: "use different records",
    OTHER_PENALTIES: "have different penalties",
}


def statistic_titles(terms: Terms) -> dict[str, str]:
    return _STATISTIC_TITLES | ({} if terms.sees_mothers else _WITHOUT_MOTHERS)


def warnings_about(fitted: FittedModel) -> tuple[str, ...]:
    return tuple(caution.text for caution in cautions_about(fitted))


def cautions_about(fitted: FittedModel) -> list[Caution]:
    found = fitted.diagnostics
    checked = _from_diagnostics(found, terms_of(fitted.model)) if found else ()
    joint = map(Caution, about_borrowing(fitted.model))
    return [*joint, *about_the_dropped(fitted), *_from_estimates(fitted), *checked]


def cautions(fits: Sequence[FittedModel]) -> list[str]:
    """Each kind of warning once, with the models that it concerns unless that is all of them."""
    return grouped({fit.name: cautions_about(fit) for fit in fits})


def about_the_dropped(fitted: FittedModel) -> Iterator[Caution]:
    for text in large_drop_warnings(fitted.counts, fitted.dropped):
        yield Caution(text, brief="so much was dropped that the estimates will be biased", rank=0)


def _from_estimates(fitted: FittedModel) -> Iterator[Caution]:
    fit, model, counts, estimates = fitted.result, fitted.model, fitted.counts, fitted.estimates
    terms = terms_of(model)
    if fit.status == "failed":
        yield Caution("The fit failed: ", fit.message, ".")
        return
    if fit.status == "not_converged":
        yield Caution(
            "The fit did not converge (",
            fit.message,
            "), so do not rely on its estimates. "
            "Try a simpler model, or fix the parameters that the data say least about.",
        )
    elif fit.message:
        yield Caution("The fit converged, but ", fit.message, ".")
    yield from about_other_minima(fit, terms)
    yield from about_the_data(model, counts)
    yield from surprising_counts(fitted)
    if idle := [name for name in model.penalties if not _covers_estimate(name, counts, estimates)]:
        names = listed(map(terms.the, idle), most=None)
        yield Caution(
            "The penalty on ", names, " moves no estimate, since the model fixes all it covers."
        )
    if unknown := [name for name, row in estimates.items() if not row.is_estimable]:
        yield Caution(
            "The data cannot estimate ",
            _with_years_gathered(unknown, fitted),
            ". Other values would fit about as well, so these have no standard error.",
            f"the data cannot estimate {_in_brief(unknown, fitted)}",
        )
    ridges = reliance_on_penalties(fitted).ridges
    yield from cautions_about_ridges(ridges, terms, lambda it: _with_years_gathered(it, fitted))
    yield from _set_by_penalties(fitted)
    yield from _hidden_variation(fitted)
    if extreme := [name for name, row in estimates.items() if _is_extreme(name, row)]:
        names = _with_years_gathered(extreme, fitted)
        brief = f"{_in_brief(extreme, fitted)} reached the limit of the range allowed"
        yield Caution("Estimated at the limit of the range allowed: ", names, ".", brief, rank=3)


def _hidden_variation(fitted: FittedModel) -> Iterator[Caution]:
    """Two ways of modelling detection under which a random effect's σ collapses."""
    model, years = fitted.model, fitted.counts.years
    random = [name for name in model.cycle.rates if model.rate(name).random]
    free = select_years(model.rate("p_adult").free, int(years[0]), int(years[-1]), clip=True)
    surveyed = years[fitted.counts.surveyed]
    yearly = [fitted.estimates[f"p_adult[{year}]"].estimate for year in free if year in surveyed]
    if random and len(yearly) > len(surveyed) / 2 and np.median(yearly) < _LOW_DETECTION:
        yield Caution(
            "Detection is low, and free in each year, so it can absorb the yearly variation in ",
            listed(map(terms_of(model).the, random), most=None),
            ". Then σ comes out too low, and its interval and the yearly ones too narrow. "
            'Put p_adult = "random" in the model file, and give any sighting penalty weight 0.',
        )
    if model.rate("p_adult").random and (active := model.active_sighting_penalties):
        yield Caution(
            "A sighting penalty can pull the σ of a random detection probability to 0, which makes "
            "intervals too narrow. The random effect does the penalty's job, so set ",
            listed([f"{name}.weight = 0" for name in active]),
            ".",
        )


def _set_by_penalties(fitted: FittedModel) -> Iterator[Caution]:
    found = reliance_on_penalties(fitted)
    for penalty, names in found.sets.items():
        if not names:
            continue
        leaning = _with_years_gathered(found.steadies[penalty], fitted)
        source, assumption = _assumption(fitted, penalty)
        yield Caution(
            f"{source} assumes {assumption}. That assumption sets ",
            _with_years_gathered(names, fitted)
            + f", and gives much of the precision of {leaning}" * bool(leaning),
            ". State it with these estimates; simest identify --profile shows what the data allow "
            "without it.",
            f"{_in_brief(names, fitted)} can be estimated only by assuming {assumption}",
            rank=1,
        )


def _assumption(fitted: FittedModel, penalty: str) -> tuple[str, str]:
    """What a sentence calls the penalty, and what it assumes."""
    model, (first, last) = fitted.model, fitted.counts.years[[0, -1]].tolist()
    terms = terms_of(model)
    if penalty == "penalties":
        values = (
            f"{terms.the(name)} is {one.mean:g} ± {one.sd:g}"
            for name, one in model.penalties.items()
        )
        if borrowed := model.borrowed:
            alike = (
                f"the populations are alike in {listed(it.split(':')[0] for it in borrowed.shares)}"
            )
            return (
                f"Sharing with {listed(borrowed.populations)}",
                f"that {listed([alike, *values])}",
            )
        return "A penalty on parameters", f"that {listed(values)}"

    def years(named: YearSet) -> str:
        return dashed(year_ranges(select_years(named, first, last, clip=True)))

    own = getattr(model, penalty)
    assumption = f"that detection in {years(own.years)} was like that in {years(own.reference)}"
    if others := [name for name in ("presence", "visibility") if model.rate(name).is_estimated]:
        assumption += f", {listed(map(terms.words, others))} aside"
    return f"The {penalty.replace('_', ' ')}", assumption


def _covers_estimate(name: str, counts: Counts, estimates: Mapping[str, Estimate]) -> bool:
    stem, years = split_name(name)
    chosen = select_years(years or "first to last", int(counts.years[0]), int(counts.years[-1]))
    covered = [stem, *(f"{stem}[{year}]" for year in chosen)]
    return any(not estimates[one].is_fixed for one in covered if one in estimates)


def _is_extreme(name: str, row: Estimate) -> bool:
    """A yearly probability of 0 or 1 is ordinary. A life-history parameter on a bound is not."""
    return row.at_bound and (name in FROM_KNOWN_AGES or name == "r_star")


def surprising_counts(fitted: FittedModel) -> Iterator[Caution]:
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
            yield Caution(
                f"The field count of {count:,.0f} in {counts.years[at]} is far from what the fit "
                "can give (",
                f"{means[at]:,.0f}",
                "), and distorts other estimates. Check the count, or fit a model that lets a "
                "cause act in the year before.",
                f"the field count of {counts.years[at]} does not fit, and distorts other estimates",
                rank=0,
            )


def _field_count_ratio(model: Model, counts: Counts) -> Iterator[Caution]:
    if not counts.unmatched.any() or (model.field_count and model.field_count.ratio):
        return
    both = counts.years[np.isfinite(counts.fieldwork.field_count) & counts.surveyed].tolist()
    if both:
        ratio, years = FieldCounts.of(model, counts).ratio, dashed(year_ranges(both))
        yield Caution(f"Field counts are taken to be {ratio:.2f} times the pairs, as in {years}.")
    else:
        yield Caution(
            "No year has both a field count and histories, so the counts are taken to have no "
            "duplicates. Add such a year, or give the model their ratio to the pairs "
            "(field_count.ratio)."
        )


def about_the_data(model: Model, counts: Counts) -> Iterator[Caution]:
    yield from (Caution(f"{doubt.at('')}.") for doubt in model.doubts())
    yield from _field_count_ratio(model, counts)
    yield from _codes_in_covariates(model, counts)
    terms = terms_of(model)
    if (crowded := model.crowded_rate) and model.fixed.get("crowding") != 0:
        yield Caution(
            f"The carrying capacity assumes that any trend in {terms.the(crowded)} is due to "
            "crowding. An environment that worsened over the same years could look the same, and "
            "would set no such limit.",
            brief="a worsening environment could pass for crowding",
        )
    if not counts.cow_next[:, :-1].any():
        who, moves = ("cow", "the calving cycle") if terms.sees_mothers else ("adult", "detection")
        yield Caution(
            f"No {who} was seen twice, so nothing informs survival or {moves}.",
            brief=f"no {who} was seen twice",
            rank=0,
        )
    for question in known_age_questions([model], counts):
        brief = "no female of known age informs calf survival or maturity"
        yield Caution(str(question), brief=brief, rank=0)
    if empty := counts.years[counts.surveyed & (counts.pairs == 0)].tolist():
        who = "pairs" if terms.sees_mothers else "animals"
        yield Caution(
            f"No {who} were seen in {dashed(year_ranges(empty))}; the fit takes that as a count "
            "of 0. Give --no-survey for any of those years that had no survey."
        )


def _codes_in_covariates(model: Model, counts: Counts) -> Iterator[Caution]:
    """Published climate indices mark a missing year by a number such as −99.99 or −999."""
    for own in (it for rate in model.cycle.rates for it in covariates_of(model, counts, rate)):
        values = own.acting_in(counts.years)
        is_code = np.array([bool(re.fullmatch(r"99+(\.9+)?", f"{abs(it):g}")) for it in values])
        others = np.abs(values[~is_code & np.isfinite(values)])
        if (odd := is_code & (np.abs(values) > 5 * others.max(initial=0))).any():
            years = year_ranges((counts.years[odd] - own.lag).tolist())
            yield Caution(
                f"The covariate of {own.slope} is {values[odd][0]:g} in {dashed(years)}, which was "
                "taken as a value. If it marks a missing one, put an estimate in its place.",
                brief="a covariate seems to have a code for a missing value",
                rank=0,
            )


def _from_diagnostics(found: "Diagnostics", terms: Terms) -> Iterator[Caution]:
    if (gain := found.restart_gain) is not None:
        yield Caution(
            "These estimates are from a restart, since the first fit ",
            f"ended {gain:.2f} higher" if gain > SAME_MINIMUM else "did not converge",
            ". There may be yet other minima, so try more restarts.",
        )
    if (lower := -found.restarts["rise"].min()) > SAME_MINIMUM:
        yield Caution(
            "A restart reached an objective lower by ",
            f"{lower:.2f}",
            " without converging, so this may not be the best fit.",
            "this may not be the best fit",
        )
    rise = found.restarts["rise"]
    if (same := (rise.abs() < SAME_MINIMUM).sum()) < len(rise) / 2:
        yield Caution(
            "Only ",
            f"{same} of {len(rise)}",
            " restarts reached this minimum, so there may be others that none found. Try more.",
        )
    yield from _from_goodness(found, terms)
    yield from _from_retrospective(found, terms)


def _from_goodness(found: "Diagnostics", terms: Terms) -> Iterator[Caution]:
    if len(found.goodness) and (p_value := found.goodness["p_value"]["overall"]) <= POOR_FIT:
        evidence = f"p = {p_value:.2g}"
        if could_change(p_value, found.bootstrap_size, POOR_FIT):
            evidence += f", from {short_trial(found.bootstrap_size, 'bootstrap catalogue')}"
        yield Caution(
            "The model fits worse than sampling variation would explain (",
            evidence,
            "), so its intervals may be too narrow.",
            f"the model fits the data badly ({evidence})",
            rank=0,
        )
    elif len(parts := found.goodness["p_value"][1:]) and parts.min() <= POOR_FIT / len(parts):
        part = f"{statistic_titles(terms)[str(parts.idxmin())].lower()} (p = {parts.min():.2g})"
        start = "The model fits one part of the data badly: "
        yield Caution(start, part, ".", "the model fits one part of the data badly")
    if 0 < (draws := found.bootstrap_size) < _FEWEST_BOOTSTRAP:
        yield Caution(
            f"With {counted(draws, 'bootstrap catalogue')} the test of fit cannot fail; "
            f"it needs at least {_FEWEST_BOOTSTRAP}."
        )


def _from_retrospective(found: "Diagnostics", terms: Terms) -> Iterator[Caution]:
    def by(difference: float) -> str:
        return f"{abs(difference):.0%} {'higher' if difference > 0 else 'lower'}"

    name = found.main_quantity
    is_number = name in terms.numbers
    what = f"the {terms.words(name)}" if is_number else terms.the(name)
    brief = f"estimates of {'abundance' if is_number else what} changed much as years were added"
    if abs(rho := found.mohn_rho[name]) > LARGE_RHO:
        start = f"There is a retrospective pattern: fits that end earlier put {what} "
        yield Caution(start, f"{by(rho)} on average", ".", brief)
    ends = found.retrospective
    errors = ends.loc[ends["status"] == "converged", name].dropna()
    if abs(rho) <= LARGE_RHO and len(errors) and errors.abs().max() > _LARGE_ERROR:
        year = errors.abs().idxmax()
        start = f"A retrospective fit, which leaves out the latest years, puts {what} "
        yield Caution(start, f"{by(errors[year])} in {year}", ".", brief)
    if lost := ends.index[ends["status"] != "converged"].tolist():
        yield Caution("Retrospective fits did not converge for ", dashed(year_ranges(lost)), ".")


def _gathered(names: Sequence[str], fitted: FittedModel) -> list[str]:
    """Flat names in words, with their years gathered."""
    counts, terms = fitted.counts, terms_of(fitted.model)
    years: dict[str, list[int]] = {}
    span = counts.years[[0, -1]].tolist()
    for stem, own in map(split_name, names):
        years.setdefault(stem, []).extend(select_years(own, *span) if own else [])
    return [
        terms.the(stem if len(found) in (0, len(counts.years)) else f"{stem}[{year_ranges(found)}]")
        for stem, found in years.items()
    ]


def _with_years_gathered(names: Sequence[str], fitted: FittedModel) -> str:
    """Semicolons part the quantities if commas part the years of any."""
    *others, last = _gathered(names, fitted) or [""]
    if others and any(", " in words for words in (*others, last)):
        return f"{'; '.join(others)}; and {last}"
    return listed([*others, last], most=None)


def _in_brief(names: list[str], fitted: FittedModel) -> str:
    words = _gathered(names, fitted)
    return listed(words if len(words) < 4 else [*words[:2], f"{len(words) - 2} other quantities"])


def unlike_objectives(fits: Sequence[FittedModel]) -> str:
    """A caution, if they differ in their kind of likelihood, their records or their penalties."""
    if len(groups := comparable_groups(fits)) < 2:
        return ""
    reasons = {why_unlike(one[0], other[0]) for one, other in combinations(groups, 2)}
    unlike = listed(words for reason, words in _UNLIKE.items() if reason in reasons)
    alike = "; ".join(", ".join(fit.name for fit in group) for group in groups if group[1:])
    caution = f"These models {unlike}, so their objectives and AICs do not compare"
    return f"{caution}, except among those that share them: {alike}." if alike else f"{caution}."
