"""What removals cost, and how many a goal allows, in words and tables."""

import math

import pandas as pd

from simest.formatting import listed, number, quoted
from simest.projection.projected import Projected
from simest.projection.report.causes import probability
from simest.projection.report.figures import UNITS

LOSS_NOTE = (
    "Each path is compared with itself with no removals: the same parameters and yearly rates, and "
    "as far as possible the same fates. The loss includes the daughters that were never born."
)


def take(females: float) -> str:
    return f"{float(f'{females:.3g}'):,g} mature female{'' if females == 1 else 's'} a year"


def _event(found: Projected) -> str:
    below, to = found.request.below, found.request.to
    return f"a decline by {to}" if below is None else f"ever falling below {below:,g} by {to}"


def _chance(share: float, found: Projected) -> str:
    return probability(share, found.request.draws)


def about_loss(found: Projected) -> list[str]:
    """For the first future that has removals."""
    if found.losses.empty:
        return []
    name, row = next(found.losses.iterrows())
    median, lower, upper = (number(row[it], 0) for it in ("lost", "lost_lower", "lost_upper"))
    event = found.event
    without, risk = (_chance(it, found) for it in (row[f"{event}_without"], row[event]))
    change = f"at {risk}" if without == risk else f"from {without} to {risk}"
    return [
        f"In the future {quoted(str(name))}, removing {take(row['removals'])} costs {median} "
        f"({lower} to {upper}) {UNITS['calved']}, and {'leaves' if without == risk else 'takes'} "
        f"the probability of {_event(found)} {change}."
    ]


def about_goal(found: Projected) -> list[str]:
    """For the first future."""
    if found.request.goal is None:
        return []
    name, row = next(found.limits.iterrows())
    goal = f"the probability of {_event(found)} within {100 * found.request.goal:g}%"
    if math.isnan(row["most_removals"]):
        said = (
            f"no take keeps {goal}, since with no removals at all it is "
            f"{_chance(row['probability_without'], found)}"
        )
    elif math.isinf(row["most_removals"]):
        said = f"even taking every mature female keeps {goal}, so that goal sets no limit"
    else:
        said = f"at most {take(row['most_removals'])} could be taken while keeping {goal}"
    return [
        f"In the future {quoted(str(name))}, {said}; the potential biological removal is "
        f"{_whales(found.pbr.whales)} whales a year, of any age and sex."
    ]


def _whales(value: float) -> str:
    return number(value, 1 if value < 10 else 0)


def losses_table(found: Projected) -> pd.DataFrame:
    events = {"decline_probability": "decline"}
    if (below := found.request.below) is not None:
        events["below_probability"] = f"ever below {below:,g}"
    rows = {}
    for name, row in found.losses.iterrows():
        ends = [number(row[it], 0) for it in ("lost", "lost_lower", "lost_upper")]
        rows[name] = {
            "removals\na year": _whales(row["removals"]),
            f"females lost\nby {found.request.to} (95%)": "{} ({} to {})".format(*ends),
        }
        for event, title in events.items():
            rows[name][f"{title},\nwith none"] = _chance(row[f"{event}_without"], found)
            rows[name][f"{title},\nwith them"] = _chance(row[event], found)
    return pd.DataFrame.from_dict(rows, "index").rename_axis("future")


def limits_table(found: Projected) -> pd.DataFrame:
    rows = {}
    for name, (most, risk, without) in found.limits.iterrows():
        said = "goal not met" if math.isnan(most) else "any" if math.isinf(most) else f"{most:,g}"
        rows[name] = {
            "most removals\na year": said,
            "probability,\nwith none": _chance(without, found),
            "probability,\nwith the most": "" if math.isnan(most) else _chance(risk, found),
        }
    return pd.DataFrame.from_dict(rows, "index").rename_axis("future")


def limits_note(found: Projected) -> str:
    pbr = found.pbr
    ends = [_whales(pbr._replace(recovery_factor=it).whales) for it in (0.1, 1)]
    return (
        f"The probability is that of {_event(found)}. The potential biological removal (Wade 1998) "
        f"is {_whales(pbr.whales)}: Nmin of {number(pbr.n_min, 0)} × ½ × Rmax of {pbr.r_max:g} × a "
        f"recovery factor of {pbr.recovery_factor:g}. Factors of 0.1 and 1 give {listed(ends)}. It "
        "counts whales of any age and sex, whereas removals are mature females, whose deaths cost "
        "more; and it aims to let a population recover, which is not this goal."
    )
