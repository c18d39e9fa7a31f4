"""The tables that the terminal and the page share, and the rows of the figure of precision."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from simest.estimation.verdicts import VERDICTS
from simest.formatting import listed, number, percent, significant
from simest.identifiability.identified import Identified
from simest.identifiability.report.names import by_interest, is_minor, label, stem

#: A series of more years than this is grouped in a table. δ never is.
_LONGEST_SERIES = 12
_MOST_DIRECTIONS, _MOST_MOVES = 12, 4


def grouped(found: Identified, *, by_year: bool = False) -> pd.DataFrame:
    """The parameters, labelled in words, with the median of any years that share a verdict.

    With `by_year`, δ and short series keep a row for each estimate.
    """
    rows = {}
    for name, series in found.parameters.groupby(stem, sort=False):
        apart = by_year and (name == "delta" or len(series) <= _LONGEST_SERIES)
        for _, group in series.groupby(series.index if apart else "verdict", sort=False):
            medians = group.select_dtypes("number").dropna(axis=1, how="all").median()
            rivals = group["confounded_with"].iloc[0] if len(group) == 1 else ""
            rows[label(list(group.index), found)] = medians.to_dict() | {
                "verdict": group["verdict"].iloc[0],
                "confounded_with": _in_words(filter(None, rivals.split(", ")), found),
                "name": name,
            }
    columns = [*found.parameters.columns, "name"]
    return pd.DataFrame(rows.values(), pd.Index(list(rows), name="parameter"), columns)


def main_rows(found: Identified, most: int) -> pd.DataFrame:
    """Without the minor parameters. If there are still too many, those with the worst verdicts."""
    rows = grouped(found)
    rows = rows.loc[[not is_minor(name, found) for name in rows["name"]]]
    order = [name for names in by_interest(rows["name"]) for name in names]
    # That the last years of a random rate rest on its random effect is no news.
    verdicts = rows["verdict"].replace("set by random effects", "leans on random effects")
    ranks = pd.DataFrame(
        {"verdict": verdicts.map(VERDICTS.index), "interest": rows["name"].map(order.index)}
    )
    return rows[rows.index.isin(ranks.sort_values(["verdict", "interest"]).index[:most])]


def parameter_table(rows: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "estimate": rows["estimate"].map(number),
            "SE": rows["se"].map(standard_error),
            "SE without penalties": rows["se_without_penalties"].map(standard_error),
            "precision from data": [percent(share, decimals=0) for share in rows["from_data"]],
            "verdict": rows["verdict"],
        }
    )


def directions_shown(found: Identified) -> str:
    count = len(found.directions)
    if count <= _MOST_DIRECTIONS:
        return "flattest first"
    return f"the flattest {_MOST_DIRECTIONS} of {count}"


def direction_table(found: Identified) -> pd.DataFrame:
    rows = []
    for direction in found.directions[:_MOST_DIRECTIONS]:
        first, *others = direction.moves
        moves = [
            f"{label([name], found)} ({significant(move, abs(move), signed=True)})"
            for name, move in list(direction.moves.items())[1:]
        ]
        offset = listed(moves, _MOST_MOVES) if others else "nothing: the fit ignores it"
        errors = map(_flat, (direction.se_without_penalties, direction.se))
        rows.append((label([first], found), offset, *errors))
    columns = ["a rise of 1 in", "is offset by changes in", "SE without penalties", "SE"]
    return pd.DataFrame(rows, columns=columns).set_index(columns[0])


def interval_table(found: Identified) -> pd.DataFrame:
    return pd.DataFrame(
        [
            {
                version: f"{number(low)} to {number(high)}"
                for version, (low, high) in one.intervals.items()
            }
            for one in found.profiles
        ],
        pd.Index([label([one.name], found) for one in found.profiles], name="95% profile interval"),
    )


def _in_words(names: Iterable[str], found: Identified) -> str:
    return listed(label(group, found) for group in by_interest(names))


def standard_error(se: float) -> str:
    return number(se, 4 if se < 0.01 else None)


def _flat(se: float) -> str:
    return "flat" if np.isinf(se) else standard_error(se)
