"""What populations are to share, as a user writes it: `survival`, `rho:random`, `beta:yearly`."""

import math
from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

from simest.core.errors import InputError
from simest.core.limits import shown

Sharing = Literal["exact", "random", "yearly"]
_MOST_SD = 100.0


class Share(NamedTuple):
    name: str
    how: Sharing = "exact"
    #: Of a random effect between populations, if it is not to be estimated.
    sd: float | None = None

    def __str__(self) -> str:
        form = self.how if self.sd is None else f"{self.sd:g}"
        return self.name if self.how == "exact" else f"{self.name}:{form}"

    @property
    def hyperparameter(self) -> str:
        """The name of its standard deviation or correlation between populations."""
        return f"{'correlation' if self.how == 'yearly' else 'between'}_{self.name}"


def read_shares(given: Any, key: str = "--share") -> tuple[Share, ...]:
    """From a text or a list of texts, each of which may hold several with commas between."""
    texts = [given] if isinstance(given, str) else [] if given is None else given
    if not isinstance(texts, Iterable) or not all(isinstance(it, str) for it in texts):
        raise InputError(f"{key}: expected names such as survival,rho:random; found {shown(given)}")
    parts = [part.strip() for text in texts for part in text.split(",")]
    shares = tuple(_share(part, key) for part in parts if part)
    keys = [(share.name, share.how == "yearly") for share in shares]
    for name, _ in (one for one in keys if keys.count(one) > 1):
        raise InputError(f"{key}: {name} is given twice")
    return shares


def _share(text: str, key: str) -> Share:
    name, colon, form = (part.strip() for part in text.partition(":"))
    name = name.replace("mortality", "survival")
    if not colon:
        return Share(name)
    if form in ("random", "yearly"):
        return Share(name, "random" if form == "random" else "yearly")
    try:
        sd = float(form)
    except ValueError:
        sd = math.nan
    if not 0 <= sd <= _MOST_SD:
        raise InputError(
            f"{key}: {text}: after the colon, expected random, yearly, or a standard deviation "
            f"between populations from 0 to {_MOST_SD:g}"
        )
    return Share(name, "random", sd) if sd else Share(name)
