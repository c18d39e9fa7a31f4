"""Every analysis of one study's results, each worked out when it is first asked for."""

import json
from functools import cached_property

import pandas as pd
import xarray as xr

from simest.core.life_cycles.files import RIGHT_WHALE
from simest.formatting import in_words
from simest.performance.cause_tests import cause_power
from simest.performance.confounding import delta_leakage, error_correlations
from simest.performance.matching import matching_pairs
from simest.performance.measures import (
    PAIR,
    failures_table,
    fits_table,
    headline_table,
    summarise,
    summary_table,
)
from simest.performance.model_choice import confusion_matrix, delta_power
from simest.performance.periods import with_every_rate
from simest.performance.selection import (
    Pair,
    begun,
    check_results,
    cycles,
    featured_pairs,
    glossary_in,
    pairs_run,
    quantities_in,
)
from simest.performance.sweeps import Sweep, swept_response

#: With fewer fits than this, Monte Carlo standard errors are themselves too unsure to judge by.
ENOUGH = 10
#: The pairs of scenario and estimator that fit on a first screen.
MOST_PAIRS = 5


class Review:
    """An analysis that does not apply to the study is empty."""

    def __init__(self, results: xr.Dataset) -> None:
        check_results(results)
        self.results = begun(results)
        self.glossary = glossary_in(results)

    def words(self, label: str, joint: str = " in ") -> str:
        return in_words(label, joint, self.glossary)

    @cached_property
    def has_other_cycles(self) -> bool:
        every = (cycle for axis in PAIR for cycle in cycles(self.results, axis).values())
        return any(cycle is not RIGHT_WHALE for cycle in every)

    @cached_property
    def _reached(self) -> xr.Dataset:
        """Without the scenarios and estimators that a stopped study has yet to begin."""
        run = pairs_run(self.results)
        if run.all():
            return self.results
        if not run.any():
            return self.results.head(scenario=1, estimator=1)
        return self.results.isel(
            scenario=run.any("estimator").values, estimator=run.any("scenario").values
        )

    @cached_property
    def table(self) -> pd.DataFrame:
        return summary_table(summarise(self._reached))

    @cached_property
    def headline(self) -> pd.DataFrame:
        return headline_table(self.table, self.results)

    @cached_property
    def measures(self) -> pd.DataFrame:
        """The headline rows, with every other rate that is changed or estimated."""
        return with_every_rate(self.headline, self.table, self.results)

    @cached_property
    def pairs(self) -> list[Pair]:
        """Those that tables and figures show."""
        return featured_pairs(self.results)

    @cached_property
    def matched(self) -> set[tuple[str, str]]:
        """The pairs in which the estimator frees just the rates that the scenario changes."""
        return matching_pairs(self.results)

    def is_matched(self, rows: pd.DataFrame) -> pd.Series:
        return pd.Series(rows.set_index(PAIR).index.isin(list(self.matched)), rows.index, bool)

    def foremost(self, rows: pd.DataFrame) -> pd.DataFrame:
        """All these rows if they are of few pairs, and otherwise those of any matching models."""
        own = rows[self.is_matched(rows)]
        return own if len(own) and rows.groupby(PAIR).ngroups > MOST_PAIRS else rows

    @cached_property
    def featured(self) -> pd.DataFrame:
        """The measures of those pairs."""
        rows = self.measures
        return rows[rows.set_index(PAIR).index.isin(self.pairs)]

    @cached_property
    def fits(self) -> pd.DataFrame:
        return fits_table(self.results)

    @cached_property
    def failures(self) -> pd.DataFrame:
        return failures_table(self.results)

    @cached_property
    def confusion(self) -> xr.Dataset:
        return confusion_matrix(self.results)

    @cached_property
    def power(self) -> xr.Dataset:
        power = delta_power(self._reached)
        return power if power and power.chi2_rejected_n.any() else xr.Dataset()

    @cached_property
    def cause_power(self) -> xr.Dataset:
        return cause_power(self._reached)

    @cached_property
    def family_power(self) -> xr.Dataset:
        return cause_power(self._reached, families=True)

    @cached_property
    def leakage(self) -> xr.Dataset:
        leakage = delta_leakage(self._reached)
        applies = leakage and (leakage.excess_n * (leakage.reference != leakage.scenario)).any()
        return leakage if applies else xr.Dataset()

    @cached_property
    def description(self) -> str:
        """What the study asks, in its author's words."""
        return json.loads(self.results.attrs["study"])["description"]

    @cached_property
    def asked_about(self) -> list[str]:
        return quantities_in(self.description, self.headline.quantity.unique(), self.glossary)

    @cached_property
    def compared(self) -> pd.DataFrame:
        """A row for each pair that estimates the first quantity asked about, if several do."""
        rows = self.headline[(self.headline.bias_n > 0) & ~self.headline.fixed]
        rows = rows[rows.quantity.isin(self.asked_about[:1])]
        if len(rows):  # the latest of the periods that most pairs share
            rows = rows[rows.label == rows.label[::-1].value_counts(sort=False).idxmax()]
        return rows.reset_index(drop=True) if len(rows) > 1 else rows.head(0)

    @cached_property
    def sweep(self) -> Sweep | None:
        return swept_response(self.results, self.headline, self.asked_about)

    @cached_property
    def lead(self) -> Pair | None:
        """The pair to look at closely: an estimator of δ, if possible where δ is real."""
        rows = self.headline[self.headline.bias_n > 0]
        delta = rows[(rows.quantity == "delta") & ~rows.fixed]
        rows = (
            delta.sort_values("mean_truth", ascending=False, kind="stable") if len(delta) else rows
        )
        real = rows[rows.mean_truth > 0]
        pairs = [Pair(*pair) for pair in (real if len(real) else rows)[PAIR].to_numpy()]
        return next((pair for pair in pairs if pair in self.matched), pairs[0] if pairs else None)

    @cached_property
    def correlations(self) -> xr.Dataset:
        if self.lead is None or self.fits.set_index(PAIR).converged[self.lead] < ENOUGH:
            return xr.Dataset()
        found = error_correlations(self.results, *self.lead)
        return found if found.sizes.get("first", 0) > 1 else xr.Dataset()
