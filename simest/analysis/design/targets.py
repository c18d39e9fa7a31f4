"""What a design is judged on, alike in simulation and in screening."""

from typing import NamedTuple

from simest.core.years import Span


class Target(NamedTuple):
    words: str
    quantity: str
    #: Whether its error is taken as a share of the true value.
    relative: bool = False

    def years(self, span: Span) -> list[int] | None:
        """None for a single quantity. The last year's rates lead beyond the data."""
        if self.quantity == "growth_rate":
            return None
        return [span.last] if self.relative else list(range(span.first, span.last))

    def names(self, span: Span) -> list[str]:
        years = self.years(span)
        return [f"{self.quantity}[{year}]" for year in years] if years else [self.quantity]


TARGETS = {
    "delta": Target("yearly δ", "delta"),
    "survival": Target("survival", "survival"),
    "abundance": Target("final abundance", "parous", relative=True),
    "growth_rate": Target("growth rate", "growth_rate"),
}

#: The error given to a year's δ that the data cannot inform: the most by which a guess of a half
#: can be wrong. Leaving such years out would flatter the designs that have them.
UNINFORMED_ERROR = 0.5
#: A year's δ is vague if it is uninformed, or if its 95% interval is wider than this.
VAGUE_WIDTH = 0.5
