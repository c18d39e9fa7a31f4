"""The public verbs of `analysis`, whose results gain a short display and a `plot`."""

from simest.approximation import calibration, measures
from simest.core.advice import respelt
from simest.design import search
from simest.display.joining import Shown, returning
from simest.explanation import explained as explanation
from simest.identifiability import identify as identifiability
from simest.record import plausibility as record
from simest.record import reference_set


class Approximation(Shown, measures.Approximation):
    """Bias, standard errors and coverage from expected counts. Made by `approximate`."""


class Calibration(Shown, calibration.Calibration):
    """An operating model adjusted to give the same counts as another. Made by `calibrate`."""


class Explanation(Shown, explanation.Explanation):
    """The test of each cause of missing pairs. Made by `explain`."""

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to know before trusting it, in sentences."""
        from simest.explanation.report import warnings_about

        return tuple(map(respelt, warnings_about(self)))


class Identifiability(Shown, identifiability.Identifiability):
    """Which parameters the data can determine. Made by `identify`."""

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to know before trusting it, in sentences."""
        from simest.identifiability.report.cautions import cautions

        return tuple(map(respelt, cautions(self)))


class Plausibility(Shown, record.Plausibility):
    """Where a published record falls among simulated catalogues. Made by `plausibility`."""


class ReferenceSet(Shown, reference_set.ReferenceSet):
    """Operating models conditioned on a published record. Made by `condition`."""


class Search(Shown, search.Search):
    """Survey designs, ranked within a budget. Made by `search_designs`."""


approximate = returning(Approximation, measures.approximate)
calibrate = returning(Calibration, calibration.calibrate)
condition = returning(ReferenceSet, reference_set.condition)
explain = returning(Explanation, explanation.explain)
identify = returning(Identifiability, identifiability.identify)
plausibility = returning(Plausibility, record.plausibility)
search_designs = returning(Search, search.search_designs)
