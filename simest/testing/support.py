"""What a piece of likelihood code can do, and so what the kit may ask of it."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any, Self

from simest.core.errors import InputError, suggest

RECRUIT_SPLITS = ("consistent", "as_printed", "both")


@dataclass(frozen=True, kw_only=True)
class Support:
    """The parts of the model that the code under test covers. The default is the 2023 model."""

    #: Early abortion. Without it, `delta` is 0 in every year.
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
