"""Warnings about a result: in full, grouped over models, and as one sentence of an answer."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from simest.estimation.model import Model
from simest.formatting import counted, listed

#: An answer names this many; the rest are only counted.
_MOST_IN_ANSWER = 2


class Caution(NamedTuple):
    """Two that differ only in their `detail` are of one kind."""

    start: str
    detail: str = ""
    end: str = ""
    #: A clause for the answer, if this undermines it.
    brief: str = ""
    #: The lowest are the gravest.
    rank: int = 2

    @property
    def text(self) -> str:
        return self.start + self.detail + self.end


def about_borrowing(model: Model) -> list[str]:
    """A warning, if the model is one population's part of a joint fit."""
    if model.borrowed is None:
        return []
    return [
        f"This is one part of a joint fit, which shares {listed(model.borrowed.shares, None)} with "
        f"{listed(model.borrowed.populations)}. Their data count here as a penalty, so only the "
        "joint fit has an AIC that compares."
    ]


def grouped(by_model: Mapping[str, Sequence[Caution]]) -> list[str]:
    """Each kind once, with the models that it concerns unless that is all of them."""
    kinds: dict[tuple[str, str], dict[str, list[str]]] = {}
    for name, cautions in by_model.items():
        for one in cautions:
            kinds.setdefault((one.start, one.end), {}).setdefault(one.detail, []).append(name)
    texts = []
    for (start, end), details in kinds.items():
        if len(details) > 1:
            parts = (f"{detail} (under {', '.join(names)})" for detail, names in details.items())
            texts.append(start + "; ".join(parts) + end)
        else:
            ((detail, names),) = details.items()
            concerned = f"{', '.join(names)}: " * (len(names) < len(by_model))
            texts.append(concerned + start + detail + end)
    return texts


def take_care(cautions: Sequence[Caution], n_warnings: int | None = None) -> list[str]:
    """One sentence, or none. `n_warnings` counts those of other models too."""
    count = len(cautions) if n_warnings is None else n_warnings
    gravest = sorted((one for one in cautions if one.brief), key=lambda one: one.rank)
    if not (briefs := [one.brief for one in gravest[:_MOST_IN_ANSWER]]):
        return [f"Read the {counted(count, 'warning')} too."] if count else []
    rest = f" ({counted(count, 'warning')} in all)" * (count > len(briefs))
    return [f"Take care: {', and '.join(briefs)}{rest}."]
