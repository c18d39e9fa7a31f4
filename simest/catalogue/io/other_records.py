"""Records that the right whale's life cycle has no code for, and how a user can have them used."""

import json
import re
import shlex
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from simest.catalogue.io.code_book import CodeBook
from simest.core.errors import InputError
from simest.core.life_cycles.cycle import CALF_LOST, DEAD, UNSEXED_CALF, LifeCycle
from simest.core.life_cycles.files import LIFE_CYCLES, RIGHT_WHALE, load_life_cycle
from simest.formatting import listed

LONE_WORDS = r"alone|single|solitary|lone|unaccompanied|(?:no|without) calf"


class Kind(NamedTuple):
    name: str
    #: The shipped life cycle that uses it.
    life_cycle: str
    #: How a file may spell it, besides its code.
    words: re.Pattern[str]
    #: What it is best read as, without that life cycle.
    otherwise: str = "0"


KINDS = {
    CALF_LOST: Kind(
        "lost calves", "calf-loss", re.compile(r"(?:lost|dead) calf|calf (?:lost|died|dead)"), "1"
    ),
    "L": Kind("lone sightings", "lone-adults", re.compile(LONE_WORDS)),
    DEAD: Kind("deaths", "known-deaths", re.compile(r"dead|died|death|carcass|found dead")),
    UNSEXED_CALF: Kind("unsexed calves", "unsexed-calves", re.compile(r"unsexed(?: calf)?")),
}

#: By code, the cells that `--codes` would have to give it.
Unused = dict[str, list[str]]


def code_for(text: str) -> str:
    """That of the kind which a cell's `spelling` suggests, if any."""
    found = (code for code, it in KINDS.items() if text == code.lower() or it.words.fullmatch(text))
    return next(found, "")


def how_to_use(unused: Mapping[str, Sequence[str]], book: CodeBook) -> str:
    """As in "to use the lone sightings, give --model lone-adults and --codes alone=L"."""
    kinds = {code: kind for code, kind in KINDS.items() if code in unused}
    wanted = [kind.life_cycle for kind in kinds.values()]
    names = _names_with(book.cycles[0], wanted)
    if not names:
        step = f"add to the life cycle the keys of {listed(wanted)} (docs/life-cycles.md)"
    else:
        model = f"--model {names[0]}"
        if names[1:]:
            model = f"a model file that has life_cycle = {json.dumps(names)}"
        step = f"fit with {model}"
        if not book.of_models:
            step = f"give --life-cycle {','.join(names)}, and {step}"
    pairs = [f"{cell}={code}" for code in kinds for cell in unused[code] if cell.upper() != code]
    codes = f"; say what they are with --codes {shlex.quote(','.join(pairs))}" * bool(pairs)
    return f"to use the {listed(kind.name for kind in kinds.values())}, {step}{codes}"


def _names_with(cycle: LifeCycle, wanted: list[str]) -> list[str]:
    """The shipped life cycles that make up this one and those wanted. Empty if none do."""
    own = [kind.life_cycle for code, kind in KINDS.items() if code in cycle.every_code]
    bases = [[name] for name in LIFE_CYCLES.names() if name not in own]
    for names in (own, *([*base, *own] for base in bases)):
        with suppress(InputError):  # not all can be laid together
            if _keys(load_life_cycle(names) if names else RIGHT_WHALE) == _keys(cycle):
                joined = list(dict.fromkeys([*names, *wanted]))
                if load_life_cycle(joined).least_interval == cycle.least_interval:
                    return joined
    return []


def _keys(cycle: LifeCycle) -> dict[str, object]:
    return {key: value for key, value in cycle.table.items() if key != "description"}
