"""What the comparison of designs shows, in sentences that follow from its numbers."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from simest.analysis.design.comparison import TARGETS
from simest.analysis.performance.review import ENOUGH
from simest.core.years import Span
from simest.formatting import counted, listed, percent, quoted
from simest.report.design import words

#: A difference counts if it is beyond this many Monte Carlo standard errors, and this share.
_CLEAR, _MATERIAL = 2, 0.05
#: A gap worth a sentence, in the share of years or of mothers.
_OFTEN = 0.1


def advice(compared: xr.Dataset, truths: dict[str, str], power: float, span: Span) -> list[str]:
    """`truths` gives the hardest for each measure."""
    return [
        *_causes(compared, power, span),
        *_flying_less(compared, truths),
        *_blind_spots(compared, truths),
        *_improvements(compared, truths),
        *_not_estimable(compared),
    ]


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


def _flying_less(compared: xr.Dataset, truths: dict[str, str]) -> Iterator[str]:
    """The cheaper designs that no other beats on both cost and the leading measure."""
    if (target := next((name for name in TARGETS if name in truths), None)) is None:
        return
    table = compared.sel(truth=truths[target])[["cost", f"{target}_rmse"]].to_dataframe()
    (cost, error), reference = table.iloc[0][["cost", f"{target}_rmse"]], table.index[0]
    cheaper = table[table.cost < cost].sort_values(["cost", f"{target}_rmse"])
    errors = cheaper[f"{target}_rmse"]
    savings = [
        f"{quoted(name)} saves {percent(1 - row.cost / cost)} for "
        f"{row[f'{target}_rmse'] / error:.2f} times the error"
        for name, row in cheaper[errors <= errors.cummin()][::-1].iterrows()
        if error > 0
    ]
    if savings:
        yield (
            f"The best ways to spend less than {quoted(reference)}, judged by the "
            f"{words.AIMS[target]} under {quoted(truths[target])}: {'; '.join(savings)}."
        )


def _blind_spots(compared: xr.Dataset, truths: dict[str, str]) -> Iterator[str]:
    if "delta" not in truths:
        return
    table = compared.sel(truth=truths["delta"])[["delta_vague", "years_flown"]].to_dataframe()
    table["seen"] = compared.mothers_seen.to_series().groupby("design").mean()
    for name, row in table[table.delta_vague > table.delta_vague.iloc[0] + _OFTEN].iterrows():
        sentence = (
            f"{quoted(name)} leaves δ vague in {percent(row.delta_vague)} of years, and "
            f"photographs {percent(row.seen)} of the mothers."
        )
        as_few = table.seen[table.years_flown <= row.years_flown]
        if as_few.max() > row.seen + _OFTEN:
            sentence += (
                f" With no more years of flying, {quoted(as_few.idxmax())} photographs "
                f"{percent(as_few.max())}."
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
        clear = (change < -_CLEAR * table[f"{target}_rmse_change_mcse"]) & (
            change < -_MATERIAL * error
        )
        clear &= table[f"{target}_rmse_change_n"] >= ENOUGH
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
