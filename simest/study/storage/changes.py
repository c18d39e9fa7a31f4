"""Whether a study may carry on from stored fits: it may add to them, but not alter or drop any."""

import json
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

from simest.study.study import Study

#: Keys of a scenario or estimator that have no bearing on any replicate's numbers.
_INCIDENTAL = ("description", "ranked_with")
_LONGEST_VALUE_SHOWN = 60
_MOST_NAMES_SHOWN = 8


def conflict(
    stored: Mapping[str, Any], study: Study, fitted: Mapping[str, Collection[str]]
) -> str | None:
    """The first reason why not, in words.

    The stored study is plain JSON. `fitted` names the "scenarios" and "estimators" that have stored
    fits: the others are free to change. A design is judged as a part of its scenarios.
    """
    asked = _as_it_was_stored(
        stored, study.model_dump(mode="json"), study.model_dump(mode="json", exclude_defaults=True)
    )
    for key, names in fitted.items():
        if dropped := [name for name in names if name not in asked[key]]:
            return (
                f"its {key} are {_some(stored[key])}, not {_some(asked[key])}, and the fits of "
                f"{_some(dropped)} would be lost"
            )
    before, after = (
        {"seed": study["seed"]}
        | {key: {name: study[key][name] for name in names} for key, names in fitted.items()}
        for study in (stored, asked)
    )
    return next(_differences(before, after), None)


def _as_it_was_stored(stored: Any, asked: Any, given: Any) -> Any:
    """Without the keys that an earlier release lacked, where they have their defaults.

    `given` is `asked` less every key that has its default.
    """
    if isinstance(stored, list) and isinstance(asked, list) and len(stored) == len(asked):
        return list(map(_as_it_was_stored, stored, asked, given or [None] * len(asked)))
    if not (isinstance(stored, dict) and isinstance(asked, dict)):
        return asked
    given = given or {}
    return {
        key: _as_it_was_stored(stored.get(key), value, given.get(key))
        for key, value in asked.items()
        if key in stored or key in given
    }


def _some(names: Collection[str]) -> str:
    more = len(names) - _MOST_NAMES_SHOWN
    return ", ".join(list(names)[:_MOST_NAMES_SHOWN]) + (f" and {more:,} more" if more > 0 else "")


def _differences(stored: Any, asked: Any, keys: Iterable[str] = ()) -> Iterator[str]:
    if isinstance(stored, dict) and isinstance(asked, dict):
        # A scenario, or an option of external code, may have any name.
        is_free_form = len(keys := list(keys)) == 1 or "options" in keys[2:]
        for key in stored | asked:
            if is_free_form or key not in _INCIDENTAL:
                yield from _differences(stored.get(key), asked.get(key), [*keys, key])
    elif stored != asked:
        was, now = ("not set" if value is None else json.dumps(value) for value in (stored, asked))
        brief = max(len(was), len(now)) <= _LONGEST_VALUE_SHOWN
        yield ".".join(keys) + (f" was {was} and is now {now}" if brief else " has changed")
