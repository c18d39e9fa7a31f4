"""Lets every option that takes a whole number take it as R prints it: 1.0, 1e3 or 1e+05."""

import inspect
import re
from decimal import Decimal
from typing import Annotated, Any, get_args, get_origin

from typer.core import TyperCommand

from simest.core.errors import InputError

_DECIMAL = re.compile(r"[+-]?\d+\.?\d*(e[+-]?\d{1,3})?", re.IGNORECASE)


class WholeNumberCommand(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Rewrites the words, since typer's versions differ in how they convert them."""
        assert self.callback is not None
        parameters = inspect.signature(self.callback).parameters
        whole = {name for name, one in parameters.items() if _is_whole(one.annotation)}
        options = {option for one in self.params if one.name in whole for option in one.opts}
        words = list(args)
        for at, word in enumerate(args):
            option, equals, value = word.partition("=")
            if equals and option in options:
                words[at] = f"{option}={_as_whole(value, option)}"
            elif at and args[at - 1] in options:
                words[at] = _as_whole(word, args[at - 1])
        return super().parse_args(ctx, words)


def _is_whole(annotation: Any) -> bool:
    kind = get_args(annotation)[0] if get_origin(annotation) is Annotated else annotation
    return kind is int or int in get_args(kind)


def _as_whole(text: str, option: str) -> str:
    if not _DECIMAL.fullmatch(text):
        return text  # for typer to read or refuse
    if (number := Decimal(text)) != number.to_integral_value():
        raise InputError(f"{option}: expected a whole number, found {text}")
    return f"{number.to_integral_value():f}"
