"""Calibrate the alternative hypotheses to the counts of `delta`, and show how close each comes.

python benchmarks/calibrate_rivals.py            exits 1 if a shipped file is out of date
python benchmarks/calibrate_rivals.py --write    rewrites the files
"""

import argparse
import json
import sys
import tomllib
from pathlib import Path
from typing import Any, NamedTuple

from operating_models.model import load_operating_model, vary
from simest.approximation.calibration import Calibration, calibrate

FOLDER = Path(__file__).parents[1] / "operating_models" / "models"
SHOWN = range(2015, 2021)
#: Rates of the life cycle stay off 0 and 1, which no real population would reach.
NATURAL = (0.02, 0.98)
CALIBRATED = "calibrated to the counts of the operating model delta"

HALF_DELTA = (load_operating_model("delta").resolved.trajectories["delta"].median[-7:-1] / 2).round(
    4
)


class Rival(NamedTuple):
    description: str
    #: The lines of its file that are assumed, and the arguments of `calibrate` for the rest.
    assumed: list[str]
    adjust: dict[str, Any]


RIVALS = {
    "long-rest": Rival(
        "Longer rests (β) in 2013-2018",
        ["delta = 0"],
        {"yearly": {"beta": "2013-2018"}, "limits": NATURAL},
    ),
    "late-abortion": Rival(
        "Late abortions (γ) in 2014-2019",
        ["delta = 0"],
        {"yearly": {"gamma": "2014-2019"}, "limits": NATURAL},
    ),
    "missed": Rival(
        "Mothers on the coast but missed in 2015-2020",
        ["delta = 0"],
        {"yearly": {"survey.visibility": "2015-2020"}},
    ),
    "away": Rival(
        "Mothers away from the surveyed coast in 2015-2020",
        ["delta = 0"],
        {"yearly": {"survey.presence": "2015-2020"}},
    ),
    "mixture": Rival(
        "Half the early abortions, a few more deaths, and missed mothers",
        [f'delta."2014-2019" = {HALF_DELTA.tolist()}', 'survival."2014 to last" = 0.975'],
        {"yearly": {"survey.visibility": "2015-2020"}},
    ),
    "mortality-matched": Rival(
        "One step down in survival from 2014",
        ["delta = 0"],
        {"shared": {"survival": "2014 to last"}},
    ),
}


def calibrated(rival: Rival) -> Calibration:
    start = vary("delta", tomllib.loads("\n".join(rival.assumed)))
    return calibrate(start, to="delta", **rival.adjust)


def file_text(rival: Rival, found: Calibration) -> str:
    ((key, years),) = (rival.adjust.get("yearly") or rival.adjust["shared"]).items()
    table = found.changes
    for part in key.split("."):
        table = table[part]
    values = list(table.values()) if "yearly" in rival.adjust else table[years]
    lines = [
        "# Written by benchmarks/calibrate_rivals.py.",
        f'description = "{rival.description}, {CALIBRATED}"',
        'extends = "delta"',
        "",
        *(f"{line}  # assumed" for line in rival.assumed),
        f'{key}."{years}" = {json.dumps(values)}  # calibrated',
    ]
    return "\n".join(lines) + "\n"


def row(label: str, pairs: Any, deviance: str) -> str:
    return f"| {label} | {' | '.join(f'{pairs[year]:.0f}' for year in SHOWN)} | {deviance} |"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="rewrite the shipped files")
    write = parser.parse_args().write
    found = {name: calibrated(rival) for name, rival in RIVALS.items()}

    pairs = found["missed"].pairs
    unexplained = Calibration(found["missed"].model, {}, pairs.assign(after=pairs["before"]))
    print(f"| truth | {' | '.join(map(str, SHOWN))} | deviance |")
    print("| --- |" + " ---: |" * (len(SHOWN) + 1))
    print(row("`delta`, the target", pairs["target"], ""))
    for name, one in sorted(found.items(), key=lambda item: round(item[1].deviance, 1)):
        print(row(f"`{name}`", one.pairs["after"], f"{one.deviance:.1f}"))
    print(row("`delta` with δ = 0", pairs["before"], f"{unexplained.deviance:.1f}"))

    stale = []
    for name, rival in RIVALS.items():
        path, text = FOLDER / f"{name}.toml", file_text(rival, found[name])
        if write:
            path.write_text(text, encoding="utf-8")
        elif not path.exists() or path.read_text(encoding="utf-8") != text:
            stale.append(path.name)
    if stale:
        print(f"Out of date: {', '.join(stale)}. Run again with --write.", file=sys.stderr)
    return int(bool(stale))


if __name__ == "__main__":
    sys.exit(main())
