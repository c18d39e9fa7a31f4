"""What a reader must know where a study's life cycles are not all the right whale's."""

from collections.abc import Iterator

from simest.core.life_cycles.files import RIGHT_WHALE
from simest.formatting import listed, number
from simest.performance.matching import unlike_lives, untested_changes
from simest.performance.measures import has_truth
from simest.performance.review import Review
from simest.performance.selection import cycles, names_of
from simest.presentation.names import called
from simest.variables import CAUSES

_MOST_NAMED = 4


def without_truth(review: Review, *, briefly: bool = False) -> Iterator[str]:
    """A sentence for each set of scenarios that lack the same estimated quantities; or just one."""
    if not review.has_other_cycles:
        return
    rows = review.table.assign(known=has_truth(review.table))
    known = rows.groupby(["scenario", "quantity"]).known.transform("any")
    alike: dict[tuple[str, ...], list[str]] = {}
    for scenario, own in rows[~known & ~rows.fixed].groupby("scenario", sort=False):
        alike.setdefault(tuple(own.quantity.unique()), []).append(scenario)
    every = list(dict.fromkeys(name for names in alike for name in names))
    if briefly and (len(alike) > 1 or len(every) > _MOST_NAMED):
        yield (
            f"In some scenarios there is no true value of {listed(map(review.words, every), 3)}, "
            "so those estimates are not judged; --full says where."
        )
        return
    for names, scenarios in alike.items():
        yield (
            f"{_scenarios(scenarios)} {'have' if scenarios[1:] else 'has'} no true value of "
            f"{listed(map(review.words, names), None)}, so those estimates are not judged."
        )


def unlike_meanings(review: Review) -> Iterator[str]:
    unlike = unlike_lives(review.results) if review.has_other_cycles else set()
    if pairs := [pair for pair in review.pairs if pair in unlike]:
        others = f", as in {len(pairs) - 1} more of the pairs" * (len(pairs) > 1)
        yield (
            f"The estimator {called(pairs[0].estimator)} has another life cycle than the scenario "
            f"{called(pairs[0].scenario)}{others}. Each estimate is judged against the true value "
            "of the same name, which may not mean quite the same."
        )


def most_dropped(review: Review) -> Iterator[str]:
    """Mismatches cost a few histories. The wrong life cycle can cost most of them."""
    fits = review.fits
    each = fits.dropped_histories / (fits.converged + fits.not_converged + fits.failed)
    if review.has_other_cycles and each.max() >= 1:
        worst = fits.loc[each.idxmax()]
        yield (
            f"The estimator {called(worst.estimator)} forbids, and so leaves out, a mean of "
            f"{number(each.max(), 0)} capture histories of the scenario {called(worst.scenario)}."
        )


def causes_unnamed(review: Review) -> Iterator[str]:
    """The causes that a scenario's life cycle lacks, and its changes that no test covers."""
    if not review.has_other_cycles:
        return
    scenarios = names_of(review.cause_power, "scenario")
    changes = {name: it for name, it in untested_changes(review.results).items() if it}
    if changing := [name for name in scenarios if name in changes]:
        rates = dict.fromkeys(rate for name in changing for rate in changes[name])
        yield (
            f"{_scenarios(changing)} {'change' if changing[1:] else 'changes'} "
            f"{listed(map(review.words, rates))}, which no test covers; a cause that is found in "
            "its place counts as a false positive."
        )
    own = cycles(review.results, "scenario")
    lacking = [name for name in scenarios if not own[name].has_published_rates]
    tested = (CAUSES[name] for name in names_of(review.cause_power, "cause"))
    causes = [cause.words for cause in tested if cause.rate in RIGHT_WHALE.declared]
    if lacking and causes:
        yield (
            f"{_scenarios(lacking)} {'have' if lacking[1:] else 'has'} no rates for "
            f"{listed(causes)}, so those tests are not judged there."
        )


def _scenarios(names: list[str]) -> str:
    return f"The scenario{'s' * (len(names) > 1)} {listed(map(called, names), _MOST_NAMED)}"
