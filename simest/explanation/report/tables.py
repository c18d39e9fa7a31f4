"""The tables that the terminal and the page share."""

from typing import Any

import numpy as np
import pandas as pd

from simest.explanation.explained import CONFOUNDED, Explained
from simest.formatting import listed, number
from simest.performance.model_choice import LEVEL
from simest.presentation.terms import Terms
from simest.presentation.trials import could_change
from simest.variables import CAUSES, OVERALL, TESTS, by_family

#: Unlike a space, it is not stripped from the start of a cell.
_INDENT = "\N{NO-BREAK SPACE}" * 2


def every_test(found: Explained) -> pd.DataFrame:
    """Each family above its causes; or only the cause, if it has one. `is_within` marks those."""
    if found.families is None:
        return found.causes.assign(is_within=False)
    rows = {OVERALL: found.overall} if len(found.families) > 1 else {}
    within: list[str] = []
    for family, row in found.families.iterrows():
        members = by_family(found.causes.index)[str(family)]
        if members[1:]:
            rows[str(family)] = row
            within += members
        rows |= {name: found.causes.loc[name] for name in members}
    table = pd.DataFrame.from_dict(rows, orient="index")
    return table.assign(is_within=table.index.isin(within))


def simulated(found: Explained, test: str) -> np.ndarray:
    return (found.bootstrap | (found.family_bootstrap or {}))[test]


def n_bootstrap(found: Explained) -> int:
    return found.n_bootstrap or len(next(iter(found.bootstrap.values())))


def provisional(found: Explained) -> list[str]:
    """The tests whose verdicts a longer trial could change."""
    p_values = every_test(found)["p_value"].items()
    return [str(name) for name, p in p_values if could_change(p, n_bootstrap(found), LEVEL)]


def label(row: Any) -> str:
    return _INDENT * row.is_within + TESTS[row.Index]


def is_tied(row: Any) -> bool:
    """Then the best fit's value is only one point of a ridge."""
    return bool(row.verdict.startswith(CONFOUNDED))


def verdict_table(found: Explained) -> pd.DataFrame:
    unsure, missing = provisional(found), f"missing {Terms((found.cycle,)).pairs} (95%)"
    rows = {
        label(row): {
            "verdict": row.verdict + " (provisional)" * (row.Index in unsure),
            "p": number(row.p_value),
            missing: with_range(row, "missing", 0),
        }
        for row in every_test(found).itertuples()
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("cause")


def size_table(found: Explained) -> pd.DataFrame:
    rows = {
        TESTS[row.Index]: {
            "rate": Terms((found.cycle,)).words(CAUSES[row.Index].rate),
            "years": f"{row.first_year}–{row.last_year}",
            "usual": number(row.usual),
            "mean (95%)": with_range(row, "size", 3),
        }
        for row in found.causes.itertuples()
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("cause")


def statistic_table(found: Explained) -> pd.DataFrame:
    tests = every_test(found)
    table = tests[["statistic", "threshold"]].map(number, decimals=1)
    return table.set_axis(pd.Index(list(map(label, tests.itertuples())), name="cause"))


def account_table(found: Explained) -> pd.DataFrame:
    rows = {
        listed(TESTS[name] for name in account): number(statistic, 1)
        for account, statistic in (found.accounts or {}).items()
    }
    return pd.Series(rows, dtype=object).rename_axis("mechanisms that fit").to_frame("statistic")


def with_range(row: Any, name: str, decimals: int) -> str:
    best, *ends = (number(getattr(row, name + end), decimals) for end in ("", "_lower", "_upper"))
    return " to ".join(ends) if is_tied(row) else f"{best} ({' to '.join(ends)})"
