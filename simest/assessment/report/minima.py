"""The warning that a fit has more than one minimum."""

from collections.abc import Iterator

from simest.core.years import split_name
from simest.estimation.result import Fit, OtherMinimum
from simest.formatting import listed, number
from simest.presentation.cautions import Caution
from simest.presentation.terms import Terms

_MOST_NAMED = 2
#: These, and the stages, only follow the parameter that makes the difference.
_FOLLOWERS = ("p_adult", "p_calf")
_COUNTS = {2: "two", 3: "three", 4: "four"}


def about_other_minima(fit: Fit, terms: Terms) -> Iterator[Caution]:
    if not fit.other_minima:
        return
    nearest, count = fit.other_minima[0], len(fit.other_minima) + 1
    names, minima = _foremost(nearest, terms), f"{_COUNTS.get(count, count)} minima"
    stems = dict.fromkeys(split_name(name)[0] for name in names)
    differences = [
        f"{terms.the(name)} is {number(nearest.estimates[name], 2)}, and not "
        f"{number(fit[name].estimate, 2)}"
        for name in names
    ]
    yield Caution(
        "The data allow more than one explanation: the objective has ",
        f"{minima} within its 95% limit. At the second, which is {nearest.rise:.2f} higher, "
        + "; and ".join(differences),
        ". The intervals span them all, and the standard errors describe only the lowest.",
        f"the fit has {minima}, which differ in {listed(map(terms.the, stems))}",
        rank=1,
    )


def _foremost(other: OtherMinimum, terms: Terms) -> list[str]:
    followers = (*_FOLLOWERS, *terms.glossary.stages)
    leading = [name for name in other.estimates if split_name(name)[0] not in followers]
    return (leading or list(other.estimates))[:_MOST_NAMED]
