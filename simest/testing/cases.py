"""What the code under test supports, and the arguments of one call to it."""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple, Self

import numpy as np

from simest.core.array_types import Flags
from simest.core.errors import InputError, suggest
from simest.core.life_cycles.cycle import LifeCycle
from simest.core.life_cycles.files import declare, life_cycle_of
from simest.testing.parameters import AS_CALF, UNSEXED, Histories, yearly_names
from simest.testing.reference import ForwardPass

RECRUIT_SPLITS = ("consistent", "as_printed", "both")
LIKELIHOODS = ("full", "conditional")

#: Correct code may find "never seen again" as one less the rest, which loses digits when it is
#: tiny. So no entry, and no step from one sighting to the next, is rarer than this.
LEAST_PROBABILITY = 1e-6


@dataclass(frozen=True, kw_only=True)
class Support:
    """The parts of the model that the code under test covers. The default is the 2023 model.

    Most keywords turn one feature on or off; docs/test-kit.md lists them.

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
    #: With these, `calf_survival` is an array by year, and there is a yearly `maturation`.
    yearly_calf_survival: bool = False
    maturation: bool = False
    #: A shipped name, a path, a table or a list, as in a model file. None is the right whale's.
    life_cycle: Any = field(default=None, hash=False)
    #: Those of that life cycle's own rates whose array holds one value throughout.
    constant_rates: tuple[str, ...] = ()
    #: "full" or "conditional".
    likelihood: str = "full"
    #: What the code for the objective has, if there is any.
    rho_penalty: bool = True
    random_beta: bool = True
    random_gamma: bool = True
    autocorrelation: bool = False

    def __post_init__(self) -> None:
        if self.recruit_split not in RECRUIT_SPLITS:
            hint = suggest(str(self.recruit_split), RECRUIT_SPLITS)
            raise InputError(f"no recruit split is named '{self.recruit_split}'; {hint}")
        if self.likelihood not in LIKELIHOODS:
            hint = suggest(str(self.likelihood), LIKELIHOODS)
            raise InputError(f"no likelihood is named '{self.likelihood}'; {hint}")
        constant = self.constant_rates
        vars(self).update(
            life_cycle=declare(self.life_cycle),
            constant_rates=(constant,) if isinstance(constant, str) else tuple(constant),
        )
        for name in self.constant_rates:
            if name not in self.cycle.declared:
                hint = suggest(str(name), self.cycle.declared)
                raise InputError(f"constant_rates: the life cycle has no rate '{name}'; {hint}")
        if not self.cycle.births and self.likelihood == "full":
            raise InputError(
                "life_cycle: with no `births` it has no abundance, so its likelihood must be "
                "conditional"
            )

    @property
    def cycle(self) -> LifeCycle:
        return life_cycle_of(self.life_cycle)

    @property
    def is_published(self) -> bool:
        """Whether it is the right whale's life cycle, with first sightings."""
        return self.life_cycle is None and self.likelihood == "full"

    @classmethod
    def everything(cls) -> Self:
        """All that the published likelihood can take."""
        more = set(cls.features()) - {"yearly_calf_survival", "maturation"}
        return cls.declared(having=more, recruit_split="both")

    @classmethod
    def features(cls) -> list[str]:
        return [it.name for it in fields(cls) if it.type is bool]

    @classmethod
    def declared(
        cls,
        having: Iterable[str] = (),
        lacking: Iterable[str] = (),
        recruit_split: str = "consistent",
        life_cycle: Any = None,
        likelihood: str = "full",
    ) -> Self:
        """From names as they are typed in a shell: with hyphens, and perhaps several to a word."""
        life_cycle = declare(life_cycle)
        own = [it for it in life_cycle_of(life_cycle).declared if not hasattr(cls, f"yearly_{it}")]
        features = [*cls.features(), *(f"yearly_{rate}" for rate in own)]
        known = [feature.replace("_", "-") for feature in features]
        changes: dict[str, Any] = {}
        for words, supported in ((having, True), (lacking, False)):
            for name in (name.strip() for word in words for name in word.split(",")):
                if name.replace("_", "-") not in known:
                    raise InputError(f"no feature is named '{name}'; {suggest(name, known)}")
                if changes.setdefault(name.replace("-", "_"), supported) != supported:
                    raise InputError(f"'{name}' is declared both supported and unsupported")
        constant = tuple(rate for rate in own if not changes.pop(f"yearly_{rate}", True))
        return cls(
            **changes,
            recruit_split=recruit_split.replace("-", "_"),
            life_cycle=life_cycle,
            constant_rates=constant,
            likelihood=likelihood,
        )

    def is_constant(self, rate: str) -> bool:
        """Whether this rate must have one value in all years."""
        return rate in self.constant_rates or not getattr(self, f"yearly_{rate}", True)


DEFAULT_SUPPORT = Support()


class Case(NamedTuple):
    """The two arguments of one call to the code under test. It unpacks as a pair.

    Attributes:
        parameters: By name. Yearly rates have shape (year,).
        histories: Shape (whale, year): 0 not seen, 1 seen with a calf, 2 catalogued as a calf.
            Another life cycle has further codes.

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
        yearly = {name: self.parameters[name][years] for name in yearly_names(self.parameters)}
        histories = self.histories[:, years]
        return Case(self.parameters | yearly, histories[histories.any(axis=1)])

    def is_fair(self) -> bool:
        """Whether there are whales, and each is likely enough for rounding not to matter."""
        if not self.whales:
            return False
        forward = ForwardPass(self.parameters, self.years)
        first = (self.histories > 0).argmax(axis=1)
        codes = self.histories[np.arange(self.whales), first]
        can_enter = possible_entries(forward)[first, codes].all()
        return bool(can_enter and forward.factors(self.histories).min() >= LEAST_PROBABILITY)


def possible_entries(forward: ForwardPass) -> Flags:
    """By year and code: the first records that a case may have."""
    model, possible = forward.model, forward.entries >= LEAST_PROBABILITY
    possible[:, AS_CALF] &= model.p_calf * (1 - model.unsexed) > 0
    possible[:, UNSEXED] &= model.p_calf * model.unsexed > 0
    return possible & (not model.starts_steady or bool(forward.steady_state.any()))
