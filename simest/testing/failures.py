"""The ways in which code under test can fail."""

from dataclasses import dataclass
from enum import StrEnum

from simest.testing.cases import Case


class Kind(StrEnum):
    WRONG = "wrong value"
    #: Wrong on average over a simulated catalogue, so that no smaller case would show it.
    BIASED = "biased"
    NOT_A_NUMBER = "not a number"
    RAISED = "raised"
    HUNG = "hung"
    #: Hung before it had ever answered, so that nothing is known of how long a call should take.
    SILENT = "never answered"


@dataclass(eq=False)
class Failure(Exception):
    """A case on which a property does not hold."""

    kind: Kind
    what: str
    case: Case
    expected: float | None = None
    found: float | None = None
