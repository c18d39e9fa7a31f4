"""The verb `identify`, and what it returns."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simest.core.files import check_suffix, write_whole
from simest.identifiability import identified
from simest.presentation.result import Result

if TYPE_CHECKING:
    from simest.presentation.summary import Summary


class Identifiability(Result, identified.Identified):
    """Which parameters the data can determine. Made by `identify`."""

    def summary(self) -> "Summary[Any]":
        from simest.identifiability.report.summary import IdentifiabilitySummary

        return IdentifiabilitySummary(self)

    def save_twin(self, path: str | Path) -> Path:
        """Write the operating model with no early abortions that comes nearest to the truth.

        Args:
            path: A TOML file. Its first lines say what the twin changes, and how near it comes.

        Returns:
            That path, which a study's scenario can extend.

        Example:
            >>> import simest
            >>> mild = simest.vary("baseline", {"delta": {"2014-2016": 0.3}})
            >>> path = simest.identify(mild, profiles=(), pairs=()).save_twin("twin.toml")
            >>> simest.load_operating_model(path).life_cycle
            'delayed-breeding'
        """
        from simest.identifiability.report.rivals import twin_text

        check_suffix("twin", Path(path), ".toml")
        return write_whole(path, twin_text(self.twin))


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
