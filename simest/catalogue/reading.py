"""Reading a catalogue."""

from pathlib import Path

import numpy as np
import pandas as pd

from simest.catalogue.catalogue import Catalogue


def read_catalogue(source: str | Path | pd.DataFrame) -> Catalogue:
    """The catalogue in a canonical wide table."""
    frame = source if isinstance(source, pd.DataFrame) else pd.read_csv(source, dtype=str)
    cells = frame.drop(columns="id").to_numpy(str)
    years = np.array([int(name) for name in frame.columns.drop("id")])
    histories = (cells == "1") + 2 * (cells == "C")
    return Catalogue(years, histories, (cells != ".").any(axis=0), list(frame["id"]))
