"""What a study asks, and its answer in a few sentences."""

import re
from collections.abc import Callable, Iterator
from enum import Enum
from itertools import chain

import xarray as xr

from simest.performance.report import crossings, sentences
from simest.performance.review import Review

MOST_SENTENCES = 5
_ASKS_FOR_ACCURACY = re.compile(r"\b(bias|recover|coverage|accura)", re.IGNORECASE)


class Topic(Enum):
    """The values are the headings of `findings`."""

    CAUSES = "The test of each cause"
    AIC = "Which explanation wins"
    POWER = "Testing for δ > 0"
    FALSE_DELTA = "What passes for δ"
    NOT_ESTIMABLE = "What cannot be estimated"
    NO_TRUTH = "What has no true value"
    ACCURACY = "Bias and coverage"
    PRECISION = "How well it is estimated"
    SWEEP = "What the settings change"
    FITS = "The fits"


_SENTENCES: dict[Topic, Callable[[Review], Iterator[str]]] = {
    Topic.CAUSES: sentences.tests_of_causes,
    Topic.AIC: sentences.model_choice,
    Topic.POWER: sentences.power_of_test,
    Topic.FALSE_DELTA: sentences.confounding,
    Topic.NOT_ESTIMABLE: sentences.not_estimable,
    Topic.NO_TRUTH: lambda review: chain(
        crossings.without_truth(review), crossings.unlike_meanings(review)
    ),
    Topic.ACCURACY: sentences.bias_and_coverage,
    Topic.PRECISION: sentences.precision,
    Topic.SWEEP: sentences.sweep,
    Topic.FITS: sentences.outcomes,
}


def findings(results: xr.Dataset) -> dict[str, list[str]]:
    """What a study's report says in words. After ± is one Monte Carlo standard error.

    Args:
        results: A study's results, from `run_study` or `open_results`.

    Returns:
        A list of sentences under each heading. The first is "The answer", which opens the report.
        The others are the topics that apply to the study.

    Example:
        >>> import simest
        >>> results = simest.run_study("quick", replicates=2, progress=False)
        >>> simest.findings(results)["The fits"][0]
        'All 8 fits converged.'
    """
    review = Review(results)
    found = {"The answer": answer(review)} | {topic.value: said(review, topic) for topic in Topic}
    return {heading: own for heading, own in found.items() if own}


def said(review: Review, topic: Topic) -> list[str]:
    return sentences.defining_once(list(_SENTENCES[topic](review)))


def question(review: Review) -> Topic:
    """The topic that the study is laid out to answer."""
    if not review.fits.converged.any():
        return Topic.FITS
    if sentences.has_rates(review.cause_power):
        return Topic.CAUSES
    if review.power and _asks_for_power(review):
        return Topic.POWER
    if review.sweep:
        return Topic.SWEEP
    measured = review.featured.bias_n.any()
    asks_for_accuracy = measured and _ASKS_FOR_ACCURACY.search(review.description)
    if review.confusion.wins_n.any() and not asks_for_accuracy:
        return Topic.AIC
    if len(review.compared) and not asks_for_accuracy:
        return Topic.PRECISION
    return Topic.ACCURACY if measured else Topic.FITS


def _asks_for_power(review: Review) -> bool:
    if set(review.asked_about) - {"delta"}:
        return False
    sweeps_delta = any(key.startswith("delta") for key in review.power.swept_key.values)
    return sweeps_delta or review.results.sizes["estimator"] == 2


def answer(review: Review) -> list[str]:
    """At most five sentences: the answer itself, and then whatever undermines it."""
    topic = question(review)
    if topic is Topic.FITS:
        return [*sentences.nothing_to_judge(review), *sentences.outcomes(review)][:MOST_SENTENCES]
    cautions = [*sentences.unfinished(review), *sentences.lost_fits(review)]
    cautions += crossings.most_dropped(review)
    main = said(review, topic)
    if topic is Topic.AIC:
        unranked = list(sentences.unranked(review.confusion))
        cautions += unranked[:1]
        main = [sentence for sentence in main if sentence not in unranked]
        if sentences.are_told_apart(review):
            main += sentences.cost_of_choice(review)
        elif sentences.has_enough(review):
            main += sentences.bias_and_coverage(review, only_bias=True)
    elif topic is Topic.CAUSES:
        main += sentences.false_winner(review)
    if topic is not Topic.ACCURACY or sentences.has_enough(review):
        cautions += sentences.too_few(review)
    del cautions[MOST_SENTENCES - 1 :]
    return sentences.defining_once([*main[: MOST_SENTENCES - len(cautions)], *cautions])
