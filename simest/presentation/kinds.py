"""The `kind` of a result's `plot`."""

from collections.abc import Mapping
from typing import TypeVar

from simest.core.errors import InputError
from simest.core.limits import shown

T = TypeVar("T")


def of_kind(kind: object, kinds: Mapping[str, T]) -> T:
    if not isinstance(kind, str) or kind not in kinds:
        raise InputError(f"kind: expected one of {', '.join(kinds)}; found {shown(kind)}")
    return kinds[kind]
