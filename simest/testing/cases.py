"""What the code under test supports, and the arguments of one call to it."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np

from simest.core.errors import InputError, suggest
from simest.testing.parameters import YEARLY, Histories
from simest.testing.reference import ForwardPass

RECRUIT_SPLITS = ("consistent", "as_printed", "both")

#: Correct code may find "never seen again" as one less the rest, which loses digits when it is
#: tiny. So no entry, and no step from one sighting to the next, is rarer than this.
LEAST_PROBABILITY = 1e-6


@dataclass(frozen=True, kw_only=True)
class Support:
    """The parts of the model that the code under test covers. The default is the 2023 model.

    Each keyword but `recruit_split` turns one feature on or off; docs/test-kit.md lists them.

    Example:
        >>> from simest.testing import Support
        >>> older = Support(delta=False, yearly_survival=False)
        >>> older.delta, older.yearly_beta
        (False, True)
    """

    #: The early abortion rate δ. Without it, `delta` is 0 in every year.
    delta: bool = True
    #: Without these, the array holds one value throughout.
    yearly_survival: bool = True
    yearly_beta: bool = True
    #: Years with no survey, in which `p_adult` and `p_calf` are 0.
    skipped_years: bool = True
    #: Whales catalogued as calves. Without them, `p_calf` is 0 in every year.
    calves: bool = True
    #: Probabilities of exactly 0 or 1, which code on the logit scale cannot take.
    boundaries: bool = True
    #: With these, `alpha` and `gamma` are arrays by year and not numbers.
    yearly_alpha: bool = False
    yearly_gamma: bool = False
    #: With these, the parameters have a further key of the same name.
    female_fraction: bool = False
    maturity_ages: bool = False
    #: "consistent", "as_printed", or "both" for code that reads the key `recruit_split`.
    recruit_split: str = "consistent"

    def __post_init__(self) -> None:
        if self.recruit_split not in RECRUIT_SPLITS:
            hint = suggest(str(self.recruit_split), RECRUIT_SPLITS)
            raise InputError(f"no recruit split is named '{self.recruit_split}'; {hint}")

    @classmethod
    def everything(cls) -> Self:
        return cls.declared(having=cls.features(), recruit_split="both")

    @classmethod
    def features(cls) -> list[str]:
        return [field.name for field in fields(cls) if field.type is bool]

    @classmethod
    def declared(
        cls,
        having: Iterable[str] = (),
        lacking: Iterable[str] = (),
        recruit_split: str = "consistent",
    ) -> Self:
        """From names as they are typed in a shell: with hyphens, and perhaps several to a word."""
        known = [feature.replace("_", "-") for feature in cls.features()]
        changes: dict[str, Any] = {}
        for words, supported in ((having, True), (lacking, False)):
            for name in (name.strip() for word in words for name in word.split(",")):
                if name.replace("_", "-") not in known:
                    raise InputError(f"no feature is named '{name}'; {suggest(name, known)}")
                if changes.setdefault(name.replace("-", "_"), supported) != supported:
                    raise InputError(f"'{name}' is declared both supported and unsupported")
        return cls(**changes, recruit_split=recruit_split.replace("-", "_"))

    def is_constant(self, rate: str) -> bool:
        """Whether this rate must have one value in all years."""
        return not getattr(self, f"yearly_{rate}", True)


DEFAULT_SUPPORT = Support()


class Case(NamedTuple):
    """The two arguments of one call to the code under test. It unpacks as a pair.

    Attributes:
        parameters: By name. Yearly rates have shape (year,).
        histories: Shape (whale, year): 0 not seen, 1 seen with a calf, 2 catalogued as a calf.

    Example:
        >>> import numpy as np
        >>> from simest.testing import Case
        >>> case = Case({"rho": 0.8}, np.array([[1, 0, 1]]))
        >>> case.with_parameters(rho=0.5).parameters
        {'rho': 0.5}
    """

    parameters: dict[str, Any]
    histories: Histories

    @property
    def years(self) -> int:
        return self.histories.shape[1]

    @property
    def whales(self) -> int:
        return len(self.histories)

    def with_parameters(self, **changes: Any) -> "Case":
        return Case(self.parameters | changes, self.histories)

    def with_histories(self, histories: Histories) -> "Case":
        return Case(self.parameters, histories)

    def during(self, years: slice | list[int]) -> "Case":
        """Some of the years only, without the whales that were not seen in them."""
        yearly = {
            name: self.parameters[name][years] for name in YEARLY if np.ndim(self.parameters[name])
        }
        histories = self.histories[:, years]
        return Case(self.parameters | yearly, histories[histories.any(axis=1)])

    def is_fair(self) -> bool:
        """Whether there are whales, and each is likely enough for rounding not to matter."""
        forward = ForwardPass(self.parameters)
        for history in self.histories:
            seen = np.flatnonzero(history).tolist()
            if not seen or forward.entries[history[seen[0]]][seen[0]] < LEAST_PROBABILITY:
                return False
            for year, following in pairwise([*seen, self.years]):
                if forward.next_sighting(history[year], year)[following] < LEAST_PROBABILITY:
                    return False
        return self.whales > 0
