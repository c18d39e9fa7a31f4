"""The page and CSV files of `simest identify --out`."""

from pathlib import Path

import pandas as pd
from markupsafe import Markup

from simest.analysis.identifiability.identify import Identifiability
from simest.core.files import write_whole
from simest.report.identifiability import figures, summary
from simest.report.outputs import IDENTIFIABILITY_FILES, check_replaceable, csv_text
from simest.report.page import render

_MEANINGS = {
    "not estimable": "even with the penalties, other values fit as well",
    "set by penalties": "without the penalties, other values would fit as well",
    "weak": "its standard error is too large for the estimate to say much",
    "leans on penalties": "most of its precision comes from the penalties",
    "leans on random effects": "most of its precision comes from treating years as alike",
    "on a bound": "the estimate is at the edge of its range",
    "estimable": "the data determine it",
}


def write_identifiability(found: Identifiability, folder: str | Path, subject: str = "") -> Path:
    """Write identifiability.html, and four CSV files.

    Args:
        found: The result of `identify`.
        folder: Made if need be. No file in it that simest did not write is replaced.
        subject: A subtitle for the page.

    Returns:
        The path of the page.

    Example:
        >>> import simest
        >>> found = simest.identify("constant", "constant", profiles=(), pairs=())
        >>> simest.write_identifiability(found, "identified").name
        'identifiability.html'
    """
    check_replaceable(Path(folder), IDENTIFIABILITY_FILES)
    page = render(
        "identifiability.html",
        title="What the data can determine",
        subtitle=subject,
        found=found,
        parameters=_parameters(found),
        summary=summary,
        figures=figures,
        verdicts=pd.DataFrame({"meaning": _MEANINGS}).rename_axis("verdict"),
    )
    for name, table in _tables(found).items():
        write_whole(Path(folder, f"{name}.csv"), csv_text(table, "%.6g"))
    return page.write(Path(folder, "identifiability.html"))


def _parameters(found: Identifiability) -> pd.DataFrame:
    """With each one's rivals under its verdict, so that the table fits the page."""
    table = summary.parameter_table(found)
    beneath = Markup('{}<br><span class="muted">confounded with {}</span>')
    table["verdict"] = pd.Series(
        [
            beneath.format(verdict, rivals) if rivals else verdict
            for verdict, rivals in zip(table["verdict"], table["confounded with"], strict=True)
        ],
        table.index,
        dtype=object,
    )
    return table.drop(columns=["confounded with", "from penalties"])


def _tables(found: Identifiability) -> dict[str, pd.DataFrame]:
    directions = [
        (index, name, move, one.se_without_penalties, one.se)
        for index, one in enumerate(found.directions, 1)
        for name, move in one.moves.items()
    ]
    profiles = [
        (curve.name, version, value, rise, *curve.intervals[str(version)])
        for curve in found.profiles
        for version, rises in curve.rise.items()
        for value, rise in rises.items()
    ]
    pairs = [
        (*surface.names, version, first, second, rise)
        for surface in found.pairs
        for version, grid in surface.rise.items()
        for first, rises in grid.iterrows()
        for second, rise in rises.items()
    ]
    return {
        "parameters": found.parameters.reset_index(),
        "directions": pd.DataFrame(
            directions, columns=["direction", "parameter", "move", "se_without_penalties", "se"]
        ),
        "profiles": pd.DataFrame(
            profiles, columns=["parameter", "version", "value", "rise", "lower", "upper"]
        ),
        "pairs": pd.DataFrame(
            pairs, columns=["first", "second", "version", "first_value", "second_value", "rise"]
        ),
    }
