"""Is `project` right about abundance and risk when no model is named, whatever the cause?

Each truth is surveyed to its last year, and its last six years' rates then repeat for ten more.
The catalogue is projected under the future `continue`, with no model named, and with the fits of
`all-causes` and `delta` to compare. Those two have no allowance for error in the model, which would
only make them wider. The targets, for females that have calved, are:

    coverage     the 95% range holds the truth in at least 88%, now and ten years on, in each truth
    width        it is on average narrower than that of `all-causes`, in both years
    calibration  in each fifth of the scale with 15 catalogues or more, the share that declined is
                 within 10 points and two standard errors of the mean stated probability
    sharpness    the median probability of decline is over 70% if survival falls to 0.87, and under
                 20% in each truth in which only breeding falls

Exits with 1 if any is missed. The truths in `KEPT_BACK` were not run until the priors were settled.

    python benchmarks/risk.py [--catalogues N] [--out FOLDER] [TRUTH ...]

The recorded run, of 40 catalogues, is below, with the fit of `all-causes` in brackets. It gives
coverage in % and the mean width as a share of the truth, each now and ten years later; the median
risk of decline; and the % that fell. S is survival. The last five truths are those kept back.

    truth                           covers      later        width         later      risk  fell
    no change                     100 (75)   100 (98)  0.15 (0.16)   0.36 (0.44)     0 (0)     0
    early abortions              100 (100)   100 (98)  0.35 (0.50)   0.68 (1.05)    3 (14)     0
    late abortions               100 (100)  100 (100)  0.40 (0.47)   0.73 (1.12)    3 (13)     0
    longer rests                  100 (88)    95 (92)  0.21 (0.36)   0.44 (0.87)     0 (3)     0
    skipped conception            100 (85)  100 (100)  0.25 (0.32)   0.49 (0.79)     0 (0)     0
    missed sightings              100 (62)  100 (100)  0.34 (0.49)   0.65 (1.02)    1 (12)     0
    survival 0.81                 100 (50)   100 (75)  1.17 (1.42)  5.48 (10.82)  100 (98)   100
    survival 0.87                 100 (68)    98 (92)  0.48 (0.31)   1.80 (1.10)  95 (100)   100
    survival 0.93                 100 (68)   100 (88)  0.38 (0.25)   1.15 (0.84)   21 (12)     0
    mixture                      100 (100)  100 (100)  0.49 (0.56)   0.92 (1.26)    2 (26)     0
    south-africa                  100 (82)    98 (88)  0.41 (0.37)   1.04 (0.85)    8 (18)    28
    delayed maturity              100 (80)   100 (98)  0.15 (0.19)   0.38 (0.49)     0 (0)     0
    memory in rests               100 (88)   100 (95)  0.16 (0.26)   0.38 (0.64)     0 (0)     0
    δ, S 0.95                      95 (78)    92 (85)  0.58 (0.53)   1.41 (1.76)    10 (6)     0
    missed, S 0.91 from 2011       98 (98)   100 (95)  1.42 (1.35)   3.93 (4.20)   22 (62)   100
    δ, S 0.96, a tenth the size    98 (95)    95 (98)  0.61 (0.71)   1.32 (1.83)    6 (26)     0
"""

import argparse
import sys
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

import simest
from operating_models.model import median_rates
from simest.core.workers import map_in_workers
from simest.presentation.style import GREY, colour, legend_above, panels, styled

AHEAD, RECENT, SEED = 10, 6, 2027
COVERAGE, SLACK, FEWEST_IN_BIN = 0.88, 0.10, 15
DEFAULT, RIVALS = "no model named", ("all-causes", "delta")


def deaths(survival, since=2014):
    return {"survival": {f"{since} to last": survival}}


ABORTIONS = {"delta": {"2014-2019": [0.3, 0.6, 0.5, 0.1, 0.45, 0.55]}}
USED_IN_TUNING = {
    "no change": ("baseline", {}),
    "early abortions": ("delta", {}),
    "late abortions": ("late-abortion", {}),
    "longer rests": ("long-rest", {}),
    "skipped conception": ("skipped-conception", {}),
    "missed sightings": ("missed", {}),
    "survival 0.81": ("mortality", {}),
    "survival 0.87": ("baseline", deaths(0.87)),
    "survival 0.93": ("baseline", deaths(0.93)),
    "mixture": ("mixture", {}),
    "south-africa": ("south-africa", {}),
}
KEPT_BACK = {
    "delayed maturity": ("baseline", {"maturation": {"default": 1, "2013 to last": 0.4}}),
    "memory in rests": ("delayed-breeding", {}),
    "abortions and survival 0.95": ("baseline", ABORTIONS | deaths(0.95)),
    "missed sightings and survival 0.91 from 2011": ("missed", deaths(0.91, 2011)),
    "abortions and survival 0.96, a tenth the size": (
        "baseline",
        ABORTIONS | deaths(0.96) | {"scale": 0.1},
    ),
}
TRUTHS = USED_IN_TUNING | KEPT_BACK
ONLY_BREEDING = [*list(USED_IN_TUNING)[1:5], *list(KEPT_BACK)[:2]]


def continued(name):
    """The truth, ten years longer; and the last year of its catalogue."""
    model = simest.vary(*TRUTHS[name])
    now, changes = model.last_year, {}
    like = {year: now - RECENT + (year - now) % RECENT for year in range(now, now + AHEAD + 1)}
    if model.draws:
        rates = [it[:-6] for it in model.draws if it.endswith(f"[{now}]")]
        changes["draws"] = model.draws | {
            f"{rate}[{year + lag}]": model.draws[f"{rate}[{past + lag}]"]
            for rate in rates
            for lag in [int(rate not in model.cycle.life_cycle_rates)]
            for year, past in like.items()
            if year + lag <= now + AHEAD
        }
    else:
        stated = median_rates(model).yearly
        for rate in model.cycle.life_cycle_rates:
            values = [float(stated[rate][past - model.first_year]) for past in like.values()]
            changes[rate] = {f"{now}-{now + AHEAD}": values}
    return simest.vary(model, changes | {"last_year": now + AHEAD}), now


def projected(case):
    name, replicate = case
    truth, now = continued(name)
    made = simest.simulate(truth, seed=SEED + list(TRUTHS).index(name), replicate=replicate)
    real, catalogue = made.truth.annual["calved"][[-1 - AHEAD, -1]], made.catalogue.until(now)
    project = partial(simest.project, catalogue, now + AHEAD, futures="continue", seed=replicate)
    rows = []
    for model in (DEFAULT, *RIVALS):
        try:
            if model == DEFAULT:
                found = project(jobs=1)
            else:
                with patch("simest.projection.allowance._OF_LEVEL", 0):
                    found = project(model=model, draws=200)
        except simest.SimestError:
            if model == DEFAULT:
                raise
            continue
        calved = found.paths["continue"].numbers["calved"][:, [0, -1]]
        lower, median, upper = np.quantile(calved, [0.025, 0.5, 0.975], axis=0)
        row = {"truth": name, "replicate": replicate, "model": model}
        row |= {"risk": found.decline_probability, "declined": real[1] < real[0]}
        for at, when in enumerate(("now", "later")):
            row[f"covered {when}"] = lower[at] <= real[at] <= upper[at]
            row[f"width {when}"] = (upper[at] - lower[at]) / real[at]
            row[f"error {when}"] = median[at] / real[at] - 1
        rows.append(row)
    return rows


def reliability(rows):
    bins = rows.groupby(np.minimum(rows.risk * 5, 4).astype(int).rename("fifth"))
    table = bins.agg(n=("risk", "size"), stated=("risk", "mean"), declined=("declined", "mean"))
    return table.assign(se=np.sqrt(table.stated * (1 - table.stated) / table.n))


@styled()
def diagram(table):
    figure, every = panels(1, table.model.nunique(), height=3.2, sharey=True)
    for axes, (model, rows) in zip(every, table.groupby("model", sort=False), strict=True):
        bins = reliability(rows)
        axes.plot([0, 1], [0, 1], color=GREY, linewidth=1, label="perfectly calibrated")
        axes.plot(bins.stated, bins.declined, "o-", color=colour(0), clip_on=False)
        for one in bins.itertuples():
            shift = (-4, -13) if one.declined > 0.9 else (0, 7)
            place = {"xytext": shift, "textcoords": "offset points", "ha": "center"}
            axes.annotate(one.n, (one.stated, one.declined), **place, fontsize="small")
        axes.set(title=model, xlim=(-0.05, 1.05), ylim=(0, 1), xlabel="stated risk of decline")
    every[0].set(ylabel="share that declined")
    legend_above(figure)
    return figure


def judged(table):
    """Prints the tables, and gives whether each target is met."""
    means = [it for it in table if it.split()[0] in ("declined", "covered", "width", "error")]
    by_truth = table.groupby(["model", "truth"], sort=False)
    summary = by_truth[means].mean().assign(risk=by_truth.risk.median(), n=by_truth.size())
    for model, rows in table.groupby("model", sort=False):
        brier = ((rows.risk - rows.declined) ** 2).mean()
        print(
            f"\n{model}: Brier score {brier:.3f}", summary.loc[model].round(2).to_string(), sep="\n"
        )
        print(reliability(rows).round(2).to_string())
    ours, bins = summary.loc[DEFAULT], reliability(table[table.model == DEFAULT])
    bins, targets = bins[bins.n >= FEWEST_IN_BIN], {}
    for when in ("now", "later"):
        targets[f"coverage {when}"] = (ours[f"covered {when}"] >= COVERAGE).all()
        widths = table.pivot(index=["truth", "replicate"], columns="model", values=f"width {when}")
        widths = widths.dropna(subset=RIVALS[0])
        print(f"\nwidth {when}", widths.agg(["mean", "median"]).round(2).to_string(), sep="\n")
        targets[f"width {when}"] = widths[DEFAULT].mean() < widths[RIVALS[0]].mean()
    targets["calibration"] = ((bins.declined - bins.stated).abs() <= SLACK + 2 * bins.se).all()
    targets["deaths give a high risk"] = (ours.risk.filter(["survival 0.87"]) > 0.7).all()
    targets["breeding gives a low risk"] = (ours.risk.filter(ONLY_BREEDING) < 0.2).all()
    return targets


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("truths", nargs="*", metavar="TRUTH", default=list(TRUTHS))
    parser.add_argument("--catalogues", type=int, default=40)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--out", type=Path, default=Path("runs/risk"), help="a run carries on here")
    given = parser.parse_args()
    given.out.mkdir(parents=True, exist_ok=True)
    for replicate in range(given.catalogues):
        if not (file := given.out / f"{replicate}.csv").exists():
            runs = map_in_workers(projected, [(it, replicate) for it in given.truths], given.jobs)
            pd.DataFrame([row for rows in runs for row in rows]).to_csv(file, index=False)
    table = pd.concat(pd.read_csv(given.out / f"{at}.csv") for at in range(given.catalogues))
    diagram(table).savefig(given.out / "reliability.png", dpi=110)
    targets = judged(table)
    print("", *(f"{name}: {'met' if met else 'MISSED'}" for name, met in targets.items()), sep="\n")
    sys.exit(not all(targets.values()))
