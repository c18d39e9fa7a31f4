"""The exceptions that both packages raise."""

from collections.abc import Iterable
from difflib import get_close_matches
from unicodedata import normalize

from simest.core.advice import respelt


class SimestError(Exception):
    """Base of every error raised on purpose. The message is written for the user."""

    def __str__(self) -> str:
        return respelt(super().__str__())


class InputError(SimestError):
    """A file, setting or argument cannot be used. The message names the cause and the place.

    Example:
        >>> import simest
        >>> try:
        ...     simest.load_model("detla")
        ... except simest.InputError as error:
        ...     print(error)
        no estimation model is named 'detla'; did you mean 'delta'?
    """


class InputWarning(UserWarning):
    """A value is used as it stands, but is probably not what was meant."""


def suggest(found: str, valid: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest valid one, or else all of them."""
    names = list(valid)
    folded = normalize("NFKC", found).casefold()
    if nearest := get_close_matches(found, names, n=1) or get_close_matches(folded, names, n=1):
        return f"did you mean '{nearest[0]}'?"
    return f"expected one of: {', '.join(names)}"
