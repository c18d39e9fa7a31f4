"""What the comparison of designs shows, in sentences that follow from its numbers."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from simest.analysis.design.comparison import TARGETS
from simest.analysis.design.decisions import CLEAR, FEWEST_REPLICATES
from simest.core.years import Span
from simest.formatting import counted, listed, percent, quoted
from simest.report.design import words

#: The least share of an error whose saving is worth a sentence.
_MATERIAL = 0.05
#: A gap worth a sentence, in the share of years or of mothers.
_OFTEN = 0.1


def advice(compared: xr.Dataset, truths: dict[str, str], power: float, span: Span) -> list[str]:
    """`truths` gives the hardest for each measure."""
    return [
        *_too_few(compared),
        *_causes(compared, power, span),
        *_flying_less(compared, truths),
        *_blind_spots(compared, truths),
        *_improvements(compared, truths),
        *_not_estimable(compared),
    ]


def _too_few(compared: xr.Dataset) -> Iterator[str]:
    if (n := int(compared.cost_n.min())) < FEWEST_REPLICATES:
        yield too_few_replicates(n)


def too_few_replicates(n: int) -> str:
    return (
        f"No recommendation yet: {counted(n, 'replicate')} cannot tell designs apart. "
        f"Run at least {FEWEST_REPLICATES}, and preferably 200."
    )


def _causes(compared: xr.Dataset, power: float, span: Span) -> Iterator[str]:
    waits = compared.years_to_power.to_pandas()
    if known := [truth for truth, row in waits.iterrows() if row.max() == 0]:
        least = float(compared.right_explanation.sel(truth=known).min())
        simulated = f" With the new surveys, it is picked in {percent(least)} of replicates"
        simulated += " under every design." if least == 1 else " or more under every design."
        yield (
            f"If the truth is {listed(map(quoted, known)).replace(' and ', ' or ')}, the surveys "
            f"before {span.first} already point to the right cause, so that question does not "
            f"separate the designs.{simulated if np.isfinite(least) else ''}"
        )
    for truth, row in waits.drop(known).dropna(how="all").iterrows():
        goal = f"a chance of {power:.0%} of picking the right cause"
        if np.isinf(row.min()):
            yield f"If the truth is {quoted(truth)}, no design reaches {goal} by {span.last}."
            continue
        soonest, latest = (
            listed(map(quoted, row.index[row == y]), 4) for y in (row.min(), row.max())
        )
        slowest = f", and {words.wait(row.max(), span)} with {latest}" * bool(row.max() > row.min())
        yield (
            f"If the truth is {quoted(truth)}, {goal} takes {counted(int(row.min()), 'year')} "
            f"with {soonest}{slowest}."
        )


def _is_clear(table: pd.DataFrame, measure: str) -> pd.Series:
    """For each design, whether it differs from the first by more than Monte Carlo error."""
    change = f"{measure}_change"
    is_beyond = table[change].abs() > CLEAR * table[f"{change}_mcse"]
    return is_beyond & (table[f"{change}_n"] >= FEWEST_REPLICATES)


def _flying_less(compared: xr.Dataset, truths: dict[str, str]) -> Iterator[str]:
    """What each cheaper design saves and loses, by the leading measure."""
    if (target := next((name for name in TARGETS if name in truths), None)) is None:
        return
    table, measure = compared.sel(truth=truths[target]).to_dataframe(), f"{target}_rmse"
    first, clear = table.iloc[0], _is_clear(table, measure)
    savings = [
        f"{quoted(name)} saves {percent(1 - row.cost / first.cost)}"
        + (
            f" for {row[measure] / first[measure]:.2f} times the error"
            if clear[name]
            else ", and these replicates cannot tell what it loses"
        )
        for name, row in table[table.cost < first.cost].sort_values("cost")[::-1].iterrows()
        if first[measure] > 0
    ]
    if savings:
        yield (
            f"Spending less than {quoted(table.index[0])}, judged by the "
            f"{words.AIMS[target]} under {quoted(truths[target])}: {'; '.join(savings)}."
        )


def _blind_spots(compared: xr.Dataset, truths: dict[str, str]) -> Iterator[str]:
    if "delta" not in truths:
        return
    table = compared.sel(truth=truths["delta"]).to_dataframe()
    blind = _is_clear(table, "delta_vague") & (table.delta_vague_change > _OFTEN)
    for name, row in table[blind].iterrows():
        sentence = (
            f"{quoted(name)} leaves δ vague in {percent(row.delta_vague)} of years, and "
            f"photographs {percent(row.mothers_seen)} of the mothers."
        )
        as_few = table[table.years_flown <= row.years_flown]
        best = as_few.loc[as_few.mothers_seen.fillna(0).idxmax()]
        error = CLEAR * np.hypot(best.mothers_seen_mcse, row.mothers_seen_mcse)
        if best.mothers_seen > row.mothers_seen + max(_OFTEN, error):
            sentence += (
                f" With no more years of flying, {quoted(best.name)} photographs "
                f"{percent(best.mothers_seen)}."
            )
        yield sentence


def _not_estimable(compared: xr.Dataset) -> Iterator[str]:
    """An uninformed δ is charged an error. The other targets have none that would be fair."""
    for target in (name for name in TARGETS if name != "delta"):
        shares = compared[f"{target}_uninformed"].to_series().groupby("design", sort=False).max()
        if len(shares := shares[shares > 0].sort_values(ascending=False, kind="stable")):
            designs = listed(
                f"{percent(share)} with {quoted(name)}" for name, share in shares.items()
            )
            yield (
                f"Under the worst truth, the share of fits in which {words.TARGET_NAMES[target]} "
                f"is not estimable is {designs}. Errors leave those out, and so may flatter the "
                "design."
            )


def _improvements(compared: xr.Dataset, truths: dict[str, str]) -> Iterator[str]:
    for target in (name for name in TARGETS if name in truths):
        table = compared.sel(truth=truths[target]).to_dataframe()
        first, change = table.iloc[0], table[f"{target}_rmse_change"]
        error = first[f"{target}_rmse"]
        clear = _is_clear(table, f"{target}_rmse") & (change < -_MATERIAL * error)
        gains = [
            f"{quoted(name)} cuts it by {percent(-change[name] / error)} for "
            f"{table.cost[name] / first.cost:.2f} times the cost"
            for name in change[clear].sort_values().index[:3]
            if first.cost > 0
        ]
        if gains:
            yield (
                f"To improve on {quoted(table.index[0])} in the {words.AIMS[target]} under "
                f"{quoted(truths[target])}: {'; '.join(gains)}."
            )
