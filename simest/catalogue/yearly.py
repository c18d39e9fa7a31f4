"""Tables with one row a year."""

from pathlib import Path

import pandas as pd


def read_yearly_column(path: str | Path, column: str | None = None) -> dict[int, float]:
    """The values by year of the named column, or of the only one beside `year`."""
    frame = pd.read_csv(path, index_col="year")
    return {int(year): float(value) for year, value in frame[column or frame.columns[0]].items()}
