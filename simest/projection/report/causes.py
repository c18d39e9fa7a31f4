"""How a projection's risk depends on what went wrong, and what would settle it."""

import math
from collections.abc import Iterator

import pandas as pd

from operating_models.model import OperatingModel
from simest.assessment.other_causes import other_causes
from simest.assessment.report.words import range_under
from simest.formatting import MISSING, counted, listed, percent, quoted
from simest.presentation.cautions import Caution
from simest.projection.attribution import BREEDING, DEATHS, EXTRA_DEATHS, NOTHING, SIGHTINGS
from simest.projection.projected import Projected, fit_of
from simest.projection.settling import (
    FEWEST_PATHS,
    FLIGHTS,
    LIKELY,
    LONE_ADULTS,
    LONE_SHARE,
    SECOND_FLIGHTS,
    SETTLED,
    is_open,
)
from simest.variables import CAUSES

_ACCOUNTS = {
    BREEDING: "breeding failed",
    SIGHTINGS: "mothers were missed",
    NOTHING: "little changed",
    DEATHS: "females died",
}
_FIELDWORK = {
    FLIGHTS: "one flight a year",
    SECOND_FLIGHTS: "second flights",
    LONE_ADULTS: "photographs of lone adults",
}
#: Other fieldwork is named if it saves so many seasons, or adds this to the chance of settling.
_SEASONS_SAVED, _GAIN = 2, 0.1

ACCOUNTS_NOTE = (
    f"“Females died” means that over {percent(EXTRA_DEATHS)} of them a year died beyond the usual, "
    "whatever else happened. Otherwise the account is the one that cost most pairs. Their "
    "probabilities depend on the prior as well as on the catalogue."
)
SETTLING_NOTE = (
    f"Settled means that the risk would then be under {percent(SETTLED)} or over "
    f"{percent(1 - SETTLED)}. Second flights and lone adults are added to the yearly flight; "
    f"{percent(LONE_SHARE[0])} to {percent(LONE_SHARE[1])} of the adults are taken to be "
    "photographed each year. These are best cases, since they take the future’s rates to hold."
)


def probability(share: float, draws: int) -> str:
    """The paths cannot vouch for a probability of less than three in their number."""
    limit = percent(min(3 / draws, 0.5), decimals=0 if draws <= 300 else 1 if draws <= 3000 else 2)
    if min(share, 1 - share) < 3 / draws:
        return f"under {limit}" if share < 0.5 else f"over {100 - float(limit[:-1]):g}%"
    return percent(share)


def _rows(found: Projected) -> Iterator[tuple[str, str, str]]:
    """Each account, its probability, and its risk if it has enough paths."""
    draws = found.request.draws
    for name, words in _ACCOUNTS.items():
        share, risk = found.by_cause.loc[name]
        own = "" if math.isnan(risk) else probability(risk, min(round(share * draws), 300))
        yield words, probability(share, min(draws, 300)), own


def by_cause_table(found: Projected) -> pd.DataFrame:
    rows = {words: [share, risk or MISSING] for words, share, risk in _rows(found)}
    columns = ["probability", f"risk of decline\nunder {next(iter(found.paths))}"]
    return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("what went wrong")


def settling_table(found: Projected) -> pd.DataFrame:
    table = found.settling.map(percent).rename(columns=_FIELDWORK)
    return table.rename_axis("more seasons")


def dependence(found: Projected) -> str:
    weighed = [row for row in _rows(found) if row[2]]
    deaths = found.by_cause.probability[DEATHS]
    if len(weighed) > 1:
        risks = listed(f"{risk} if {words}" for words, _, risk in weighed)
        shares = listed(share for _, share, _ in weighed)
        text = f"By cause, that risk is {risks}; those accounts have probabilities of {shares}"
    elif weighed:
        text = (
            f"The likeliest account is that {weighed[0][0]}, with a probability of {weighed[0][1]}"
        )
    else:
        return "There are too few paths to say how that depends on the cause."
    if math.isnan(found.by_cause.decline_probability[DEATHS]):
        text += f"; that of extra deaths is {probability(deaths, min(found.request.draws, 300))}"
    return text + "."


def what_would_settle(found: Projected) -> list[str]:
    """One sentence, or none."""
    if not is_open(found.decline_probability):
        side = "low" if found.decline_probability < 0.5 else "high"
        return [f"The risk is {side} enough that more seasons are unlikely to overturn it."]
    if (chances := found.settling).empty:
        return [f"Draw {FEWEST_PATHS} paths or more to see what would settle it."] * (
            found.request.draws < FEWEST_PATHS
        )
    needs = {name: next(iter(own.index[own >= LIKELY]), math.inf) for name, own in chances.items()}
    best = min(needs, key=lambda name: (needs[name], -chances[name].mean()))
    aim = f"put the risk under {percent(SETTLED)} or over {percent(1 - SETTLED)}"
    if math.isfinite(needs[FLIGHTS]):
        text = f"it would take at least {counted(int(needs[FLIGHTS]), 'more season')} to {aim}"
    else:
        last, chance = chances.index[-1], percent(chances[FLIGHTS].iloc[-1])
        text = f"{counted(last, 'more season')} would {aim} with a probability of at most {chance}"
    if needs[best] + _SEASONS_SAVED <= min(needs[FLIGHTS], len(chances) + 1):
        text += f"; with {_FIELDWORK[best]} too, at least {needs[best]}"
    elif math.isinf(needs[FLIGHTS]) and chances[best].iloc[-1] >= chances[FLIGHTS].iloc[-1] + _GAIN:
        text += f", or {percent(chances[best].iloc[-1])} with {_FIELDWORK[best]} too"
    return [f"With the usual survey, {text}."]


def about_omitted_causes(found: Projected) -> Iterator[Caution]:
    if isinstance(found.source, OperatingModel):
        return
    if (others := other_causes(fit_of(found.source))) is None or not others.not_ruled_out:
        return
    names = sorted(others.not_ruled_out, key=lambda name: name != "survival")
    causes = listed(
        ("extra deaths" if it == "survival" else CAUSES[it].words for it in names), None
    )
    yield Caution(
        f"The model {quoted(found.source.name)} leaves out {causes}, which this catalogue cannot "
        f"rule out. With the other causes allowed, the females that have calved in {others.year} "
        f"{range_under(others)}. To carry every cause, give --model every-cause.",
        brief=f"the catalogue cannot rule out {causes}, which the model leaves out",
        rank=-1,
    )
