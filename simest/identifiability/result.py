"""The verb `identify`, and what it returns."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simest.identifiability import identified
from simest.presentation.result import Result

if TYPE_CHECKING:
    from simest.presentation.summary import Summary


class Identifiability(Result, identified.Identified):
    """Which parameters the data can determine. Made by `identify`."""

    def summary(self) -> "Summary[Any]":
        from simest.identifiability.report.summary import IdentifiabilitySummary

        return IdentifiabilitySummary(self)


identify = Identifiability.returned_by(identified.identify)


def write_identifiability(found: Identifiability, folder: str | Path, subject: str = "") -> Path:
    """Write identifiability.html, and its tables as CSV files.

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
    return replace(found.summary(), subject=subject).write(folder)
