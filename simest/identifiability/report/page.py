"""The page and CSV files of `simest identify --out`."""

from pathlib import Path

import pandas as pd

from simest.core.files import write_whole
from simest.formatting import in_words
from simest.identifiability.identify import Identifiability
from simest.identifiability.report import figures, summary, tables
from simest.identifiability.report.cautions import cautions
from simest.presentation.outputs import (
    IDENTIFIABILITY_FILES,
    check_replaceable,
    csv_text,
    with_warnings,
)
from simest.presentation.page import code, render

#: The rows of the figure that fit under the answer.
_FIRST_SCREEN = 17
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
    rows = tables.grouped(found, by_year=True)
    keys = pd.Series(list(map(code, rows["name"])), rows.index, object)
    rivals = rows["confounded_with"]
    main = tables.main_rows(found, _FIRST_SCREEN)
    is_cut = len(tables.main_rows(found, _FIRST_SCREEN + 1)) > len(main)
    page = render(
        "identifiability.html",
        title="What the data can determine",
        subtitle=subject,
        found=found,
        cautions=cautions(found),
        parameters=tables.parameter_table(rows).assign(**{"name in files": keys}),
        rivals=rivals[rivals != ""].to_frame("confounded with"),
        main=main,
        shown="the least well determined estimates" if is_cut else "the main estimates",
        in_words=in_words,
        tables=tables,
        summary=summary,
        figures=figures,
        verdicts=pd.DataFrame({"meaning": _MEANINGS}).rename_axis("verdict"),
    )
    files = data_tables(found)
    files["parameters"] = with_warnings(files["parameters"], cautions(found))
    for name, table in files.items():
        write_whole(Path(folder, f"{name}.csv"), csv_text(table, "%.6g"))
    return page.write(Path(folder, "identifiability.html"))


def data_tables(found: Identifiability) -> dict[str, pd.DataFrame]:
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
