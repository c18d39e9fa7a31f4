"""What a public verb returns: a question's numbers, joined to their summary."""

from collections.abc import Callable
from dataclasses import fields
from functools import cached_property, wraps
from typing import TYPE_CHECKING, Any, ParamSpec, Self, TypeVar

from simest.core.advice import respelt

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from simest.presentation.summary import Summary

Arguments = ParamSpec("Arguments")
Joined = TypeVar("Joined", bound="Result")


class Result:
    """The first base of a public class. The second is the dataclass of its numbers."""

    def summary(self) -> "Summary[Any]":
        """Each subclass imports its own only when asked, since the words are slow to load."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return respelt(self.summary().text())

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """What to know before trusting it, in sentences."""
        return tuple(map(respelt, self.summary().warnings()))

    def plot(self, kind: str | None = None) -> "Figure":
        """The main figure, or the one of that kind, as `simest.plot` draws it."""
        return self.summary().plot(kind)

    @classmethod
    def joining(cls, numbers: Any) -> Self:
        return cls(**{field.name: getattr(numbers, field.name) for field in fields(numbers)})

    @classmethod
    def returned_by(
        cls: type[Joined], verb: Callable[Arguments, Any]
    ) -> Callable[Arguments, Joined]:
        """The public form of a verb that gives the numbers alone."""

        @wraps(verb)
        def public(*arguments: Arguments.args, **options: Arguments.kwargs) -> Any:
            return cls.joining(verb(*arguments, **options))

        public.__module__ = cls.__module__  # where pickle looks for it
        return public
