"""The one way in from R. Errors and warnings go back as values, in the terms of R."""

import json
import sys
import traceback
import warnings
from collections.abc import Mapping
from importlib import import_module
from typing import Any

from simest.catalogue.questions import Keywords, UnsettledError
from simest.core.advice import Blank, respelt, spelt_by
from simest.core.errors import InputError, SimestError
from simest.r.values import for_r


def call(verb: str, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Call "module.function" of this package. The reply has a `value` or an `error`."""
    module, _, name = verb.partition(".")
    reply: dict[str, Any]
    with warnings.catch_warnings(record=True) as caught, spelt_by(_arguments):
        warnings.simplefilter("always", UserWarning)
        try:
            reply = {
                "value": for_r(getattr(import_module(f"simest.r.{module}"), name)(**arguments))
            }
        except Exception as error:
            reply = {"error": _described(error)}
    messages = (in_r_terms(str(warning.message)) for warning in caught)
    return reply | {"warnings": list(dict.fromkeys(messages))}


def close() -> None:
    """R ends without Python's exit handlers, which would end any idle workers."""
    if pool := sys.modules.get("simest.core.workers"):
        pool.close_workers()


def _described(error: Exception) -> dict[str, Any]:
    if isinstance(error, UnsettledError):
        message = error.message(_arguments, "these arguments", _arguments(error.answers))
    elif isinstance(error, SimestError | OSError):
        message = str(error)
    else:
        message = f"{type(error).__name__}: {error}"
    return {
        "message": in_r_terms(message),
        "is_input": isinstance(error, InputError),
        "traceback": "".join(traceback.format_exception(error)),
    }


def in_r_terms(message: str) -> str:
    """With arguments in place of the command line's flags."""
    with spelt_by(_arguments):
        return respelt(message).replace("DataFrame", "data frame")


def _arguments(keywords: Keywords) -> str:
    return ", ".join(f"{name} = {literal(value)}" for name, value in keywords.items())


def literal(value: Any) -> str:
    """R code for a value."""
    if isinstance(value, Blank):
        return value
    if hasattr(value, "tolist"):
        value = value.tolist()
    if value is None or isinstance(value, bool):
        return {None: "NULL", True: "TRUE", False: "FALSE"}[value]
    if isinstance(value, Mapping):
        pairs = (f"{literal(str(key))} = {literal(item)}" for key, item in value.items())
        if "" in value:  # R code cannot spell an empty name
            return f"setNames({literal(list(value.values()))}, {literal(list(value))})"
        return f"c({', '.join(pairs)})"
    if isinstance(value, list | tuple):
        return f"c({', '.join(map(literal, value))})"
    return json.dumps(value, ensure_ascii=False, default=str)
