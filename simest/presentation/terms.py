"""What a report calls the quantities, the animals and the sightings of its models."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache

from simest.core.life_cycles.cycle import LifeCycle
from simest.estimation.model import Model
from simest.formatting import in_words
from simest.presentation.quantities import row_title, the
from simest.variables import ABUNDANCE, Glossary, glossary_of

_TITLES = {
    "survival": "Yearly survival (S)",
    "p_adult": "Detection of a mother with her calf (Pᴬ)",
    "p_calf": "Cataloguing of a female calf (Pᶜ)",
    "presence": "Presence on the surveyed coast",
    "visibility": "Detection relative to its usual level",
    "calved": "Females that have calved",
    "parous": "Parous females",
    "total": "All whales",
}


@dataclass(frozen=True)
class Terms:
    #: Where they give one name different words, the first has its way.
    cycles: tuple[LifeCycle, ...]

    @cached_property
    def glossary(self) -> Glossary:
        return glossary_of(*self.cycles)

    @cached_property
    def numbers(self) -> tuple[str, ...]:
        """The yearly quantities that are not rates."""
        return (*self.glossary.stages, *ABUNDANCE)

    @property
    def sees_mothers(self) -> bool:
        """Whether the m-arrays count mothers with calves. Otherwise they count every sighting."""
        return any(cycle.birth_codes for cycle in self.cycles)

    @property
    def animal(self) -> str:
        return "whale" if self.sees_mothers else "animal"

    @property
    def pairs(self) -> str:
        return "pairs" if self.sees_mothers else "sightings"

    @property
    def those_seen(self) -> str:
        return "Mothers seen with a calf" if self.sees_mothers else "Animals seen"

    @property
    def interval(self) -> str:
        return "calving interval" if self.sees_mothers else "resighting interval"

    @property
    def newly_mature(self) -> str:
        first, *others = {cycle.newly_mature for cycle in self.cycles if cycle.births}
        return "in their first year of maturity" if others else first

    @property
    def parous_include(self) -> str:
        """Who is counted as parous without having calved."""
        if all(cycle.has_published_rates for cycle in self.cycles):
            return "those whose pregnancies have all failed"
        return "any that have yet to calve"

    def words(self, label: str, joint: str = " in ") -> str:
        return in_words(label, joint, self.glossary)

    def the(self, label: str) -> str:
        return the(label, self.glossary)

    def row_title(self, quantity: str) -> str:
        return row_title(quantity, self.glossary)

    def title(self, name: str) -> str:
        """Of the figure of a yearly quantity."""
        for cycle in self.cycles:
            if name in cycle.declared:
                return cycle.declared[name].title
        if name == "p_adult" and not self.sees_mothers:
            return "Detection (Pᴬ)"
        return _TITLES.get(name) or self.words(name).capitalize()


_terms = lru_cache(maxsize=64)(Terms)


def terms_of(models: Model | Iterable[Model]) -> Terms:
    every = [models] if isinstance(models, Model) else models
    return _terms(tuple(dict.fromkeys(model.cycle for model in every)))
