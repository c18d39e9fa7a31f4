"""The verb `explain`, and what it returns."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from simest.explanation import explained
from simest.presentation.result import Result

if TYPE_CHECKING:
    from simest.presentation.summary import Summary


class Explanation(Result, explained.Explained):
    """The test of each cause of missing pairs. Made by `explain`."""

    def summary(self) -> "Summary[Any]":
        from simest.explanation.report.summary import ExplanationSummary

        return ExplanationSummary(self)


explain = Explanation.returned_by(explained.explain)


def write_explanation(found: Explanation, folder: str | Path) -> Path:
    """Write explanation.html, and the table of causes as explanation.csv.

    Args:
        found: The result of `explain`.
        folder: Made if need be. No file in it that simest did not write is replaced.

    Returns:
        The path of the page.

    Example:
        >>> import simest
        >>> found = simest.explain(simest.simulate("delta", seed=1).catalogue, bootstrap=19)
        >>> simest.write_explanation(found, "explained").name
        'explanation.html'
    """
    return found.summary().write(folder)
