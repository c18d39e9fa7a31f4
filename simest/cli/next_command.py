"""The command that the user gave, with the options that settle its problems, ready to be copied."""

from collections.abc import Iterator, Mapping
from typing import Any

import typer

from simest.presentation.shell import command_line

#: Python's keywords whose flags are not the same words.
_FLAGS = {"fixed": "fix"}
#: Options of which a later value does not add to an earlier one.
_REPLACED = {"model", "first_calving_age", "change_year"}


def next_command(context: typer.Context, answers: Mapping[str, Any]) -> str:
    """After `check`, the next command is `fit`, which has all its options but the life cycle."""
    words = ["simest", "fit" if context.info_name == "check" else str(context.info_name)]
    for parameter in context.command.params:
        name = str(parameter.name)
        source, value = context.get_parameter_source(name), context.params.get(name)
        if not source or source.name != "COMMANDLINE" or name in _REPLACED & set(answers):
            continue
        if name == "life_cycle" and words[1] == "fit":
            continue
        flag = parameter.opts[0]
        arguments = value if isinstance(value, list | tuple) else [value]
        words += _option(flag, value) if flag.startswith("-") else map(str, arguments)
    return f"{command_line(*words)} {as_options(answers)}".rstrip()


def as_options(answers: Mapping[str, Any]) -> str:
    flags = {"--" + _FLAGS.get(name, name).replace("_", "-"): it for name, it in answers.items()}
    return command_line(*(word for flag in flags for word in _option(flag, flags[flag])))


def _option(flag: str, value: Any) -> Iterator[str]:
    if isinstance(value, Mapping):
        pairs = [f"{key}={meaning}" for key, meaning in value.items()]
        value = pairs if flag == "--fix" else ",".join(pairs)
    if value is True:
        yield flag
    elif value is not None:  # None is the answer that an option must go
        for one in value if isinstance(value, list | tuple) else [value]:
            yield from (flag, str(one))
