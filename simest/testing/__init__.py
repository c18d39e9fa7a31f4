"""A test kit for anyone's code for the photo-identification likelihood."""

from simest.testing import reference, strategies
from simest.testing.cases import Case, Support
from simest.testing.command import Command
from simest.testing.outcomes import Outcome, Report
from simest.testing.properties import PROPERTIES
from simest.testing.runner import check, verify

__all__ = [
    "PROPERTIES",
    "Case",
    "Command",
    "Outcome",
    "Report",
    "Support",
    "check",
    "reference",
    "strategies",
    "verify",
]
