"""Joins the numbers that a function returns to their words and figures."""

from collections.abc import Callable
from dataclasses import fields
from functools import wraps
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

from simest.core.advice import respelt

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Shown:
    """Each method imports what it needs when it is called, since that is slow to load."""

    def __repr__(self) -> str:
        from simest.display.text import describe

        return respelt(describe(self))

    def plot(self, kind: str | None = None) -> "Figure":
        """The main figure, or the one of that kind, as `simest.plot` draws it."""
        from simest.display.plotting import plot

        return plot(self, kind)


def returning(shown: type[Result], verb: Callable[Arguments, Any]) -> Callable[Arguments, Result]:
    """The verb, with its result as `shown`: a subclass of the dataclass that it returns."""

    @wraps(verb)
    def joined(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        found = verb(*arguments, **options)
        return shown(**{field.name: getattr(found, field.name) for field in fields(found)})

    joined.__module__ = shown.__module__  # where pickle looks for it
    return joined
