"""Whether an operating model could have given a published record."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from operating_models.model import OperatingModel, OperatingModelLike, load_operating_model
from operating_models.seeds import Streams
from simest.core.array_types import Floats
from simest.core.errors import InputError
from simest.core.limits import MOST_BOOTSTRAP, whole_number
from simest.core.workers import workers_for
from simest.record.figures import (
    TOLERANCE,
    Figure,
    measure_replicates,
    never_counted,
    on_scale,
    published_figures,
    robust_sd,
)
from simest.record.settings import PublishedRecord, RecordLike, load_record

PLAUSIBLE, IMPLAUSIBLE, TOO_WIDE = "plausible", "implausible", "too wide to judge"
_JUDGED = ("within", "missed", "too wide")
#: With fewer, the record could not be among the furthest 5% of the catalogues.
FEWEST_REPLICATES = 20
LEVEL = 0.05
#: Beyond this spread a figure is too wide to be missed, and beyond this share of them, the truth.
WIDE, MOST_WIDE = 3.0, 0.25
#: In standard deviations: beyond this, a figure counts for less, so that one cannot decide all.
_TAILS = 3.0


@dataclass(frozen=True, eq=False, repr=False)
class Plausibility:
    """Where a record falls among simulated catalogues. Made by `plausibility`."""

    record: PublishedRecord
    #: Those that the truth's years can give, and those after its last year.
    published: list[Figure]
    beyond: list[Figure]
    #: replicate × figure, rounded as published; missing where a fit did not converge.
    simulated: pd.DataFrame
    #: A row for each figure. docs/record.md lists the columns.
    figures: pd.DataFrame
    #: The share of catalogues, the record among them, that lie as far from the rest as it does.
    p_value: float
    #: Counts of years in which the truth has no such survey.
    unsurveyed: list[Figure] = field(default_factory=list)

    @property
    def outside_unjudged(self) -> pd.DataFrame:
        """The figures outside their 95% range that the record says not to judge."""
        rows = self.figures[self.figures["verdict"] == "not judged"]
        return rows[(rows["published"] < rows["lower"]) | (rows["published"] > rows["upper"])]

    @property
    def judged(self) -> pd.DataFrame:
        return self.figures[self.figures["verdict"].isin(_JUDGED)]

    @property
    def wide_share(self) -> float:
        """The share of figures that are too wide, in the group of figures where it is highest."""
        judged = self.judged
        is_count = judged["group"].isin(self.record.counts)
        return float((judged["spread"] > WIDE).groupby(is_count).mean().max())

    @property
    def verdict(self) -> str:
        if self.p_value <= LEVEL:
            return IMPLAUSIBLE
        return TOO_WIDE if self.wide_share > MOST_WIDE else PLAUSIBLE


def plausibility(
    operating_model: OperatingModelLike,
    record: RecordLike = "south-africa",
    *,
    replicates: int = 200,
    seed: int = 1,
    jobs: int | None = None,
) -> Plausibility:
    """Simulate catalogues, refit the published models, and find where each published figure falls.

    Args:
        operating_model: A shipped name, the path of a TOML file, or an OperatingModel.
        record: A shipped name, or the path of a record file.
        replicates: Catalogues to simulate.
        seed: The same seed gives the same catalogues.
        jobs: Worker processes. By default, one for each core.

    Returns:
        A result with the joint `verdict` and `p_value`, and two data frames: `figures`, with a row
        for each published figure, and `simulated`, with a row for each catalogue.

    Example:
        >>> import simest
        >>> found = simest.plausibility("delta", replicates=20)
        >>> found.verdict, found.figures.verdict["mothers[2018]"]
        ('implausible', 'missed')
    """
    replicates = whole_number(replicates, "replicates", FEWEST_REPLICATES, MOST_BOOTSTRAP)
    seed, jobs = Streams(seed).seed, workers_for(3 * replicates, jobs)
    model, loaded = load_operating_model(operating_model), load_record(record)
    if not model.cycle.birth_codes:
        raise InputError("life_cycle: a record counts mothers, and this life cycle records none")
    published, beyond = _within_span(model, loaded)
    unsurveyed = never_counted(published, model)
    if not (published := [one for one in published if one not in unsurveyed]):
        raise InputError(
            f"survey: the operating model makes none of the record's counts, such as "
            f"{unsurveyed[0].key}; change the years that it surveys"
        )
    truths = dict.fromkeys(range(replicates), partial(load_operating_model, model))
    values = measure_replicates(published, loaded, truths, seed, jobs)
    values = np.column_stack(
        [own.round(one.decimals) for one, own in zip(published, values.T, strict=True)]
    )
    keys = pd.Index([one.key for one in published], name="figure")
    misses = on_scale(published, values)
    table = pd.DataFrame(list(map(_row, published, values.T, misses.T)), keys)
    judged = table["verdict"].isin(_JUDGED).to_numpy()
    if not judged.any():
        raise InputError("none of the record's figures could be found in the simulated catalogues")
    rounding = np.array([one.rounding for one in published])
    p_value = joint_p_value(misses[:, judged], rounding[judged])
    return Plausibility(
        loaded, published, beyond, pd.DataFrame(values, columns=keys), table, p_value, unsurveyed
    )


def _within_span(
    model: OperatingModel, record: PublishedRecord
) -> tuple[list[Figure], list[Figure]]:
    if model.first_year != record.first_year:
        raise InputError(
            f"first_year: the operating model begins in {model.first_year}, but the record's "
            f"catalogue in {record.first_year}; change that, or give its own record with --record"
        )
    figures = published_figures(record)
    if not (within := [one for one in figures if one.year <= model.last_year]):
        first = min(one.year for one in figures)
        raise InputError(
            f"last_year: the operating model ends in {model.last_year}, "
            f"before the record's first figure, which is of {first}"
        )
    return within, [one for one in figures if one.year > model.last_year]


def _row(figure: Figure, values: Floats, misses: Floats) -> dict[str, object]:
    known = np.isfinite(values)
    found = dict.fromkeys(("median", "lower", "upper", "percentile", "spread"), np.nan)
    verdict = "not found"
    if known.mean() >= 0.5:
        values = values[known]
        lower, median, upper = np.percentile(values, [2.5, 50, 97.5])
        below = (values < figure.value).mean() + (values == figure.value).mean() / 2
        spread = float(robust_sd(misses[known])) / figure.scaled_width(figure.precision)
        found = dict(zip(found, (median, lower, upper, 100 * below, spread), strict=True))
        verdict = (
            "missed"
            if not lower <= figure.value <= upper
            else "too wide"
            if spread > WIDE
            else "within"
        )
    return {
        "group": figure.group,
        "published": figure.value,
        **found,
        "catalogues": int(known.sum()),
        "verdict": verdict if figure.judged else "not judged",
    }


def joint_p_value(misses: Floats, rounding: Floats) -> float:
    """By Mahalanobis distance. The record, whose misses are 0, is treated as one more catalogue.

    If the truth is right, the record is as likely as any of them to be the furthest, so the p-value
    needs no assumption of normality.
    """
    rows = np.vstack([np.zeros(misses.shape[1]), misses])
    scores = (rows - np.nanmedian(rows, axis=0)) / np.hypot(robust_sd(rows), rounding)
    scores = _TAILS * np.arcsinh(np.nan_to_num(scores) / _TAILS)
    scores -= scores.mean(axis=0)
    # With few catalogues for the figures, their correlations are mostly chance.
    ridge = TOLERANCE**2 + scores.shape[1] / len(scores)
    covariance = scores.T @ scores / len(scores) + ridge * np.eye(scores.shape[1])
    distances = (scores * np.linalg.solve(covariance, scores.T).T).sum(axis=1)
    return float((distances >= distances[0]).mean())
