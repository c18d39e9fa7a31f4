"""Whether `condition` recovers a known truth from the tables of one of its catalogues.

`member` is drawn from the reference set, so the prior allows it. `late` is made by hand, with late
abortions and steadily longer rests. Exits with 1 if too few true values lie in their 95% intervals,
if those are hardly narrower than the prior's, if the set is sure of the wrong answer about δ, or if
it makes the longer rests of `late` less probable than the prior did.

With 800 simulations a round, these were the rates covered, the median width as a share of the
prior's, and the probability of the right answer about δ:

    member                                             39 of 42  0.53  65%
    late                                               23 of 42  0.23  93%
    late --record results/south-africa/ranges.toml     25 of 42  0.34  88%
"""

import argparse
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import simest
from operating_models.seeds import Streams
from simest.record.figures import measure, published_figures
from simest.record.settings import PublishedRecord, load_record

LEAST_COVERED, MOST_WIDTH, LEAST_PROBABILITY = 0.85, 0.7, 0.1
YEARS = range(2014, 2020)
USUAL = ("alpha", "gamma", "survival", "calf_survival", "rho", "maturity_age", "maturity_spread")

LATE = {
    "last_year": 2023,
    "delta": 0,
    "beta": {"2013-2018": [0.5, 0.5, 0.5, 0.27, 0.4, 0.5]},
    "gamma": {"2014-2022": [0.418, 0.873, 0.65, 0.07, 0.75, 0.82, 0.7, 0.5, 0.3]},
    "survey": {
        "visibility": {"2018": 0.65},
        "calf_share": {"first to last": {"from": 0.22, "to": 0.08}},
    },
}
TRUTHS = {"member": simest.load_operating_model("south-africa"), "late": simest.vary("delta", LATE)}


def record_of(catalogue: simest.Catalogue, like: str, seed: int) -> PublishedRecord:
    """That record, with every figure replaced by this catalogue's."""
    real = load_record(like)
    figures = published_figures(real)
    values = measure(figures, real, catalogue, Streams(seed).generator("duplicates"))
    record = real.model_copy(deep=True)
    for figure, value in zip(figures, values.tolist(), strict=True):
        value = round(value, figure.decimals)
        if figure.kind == "count":
            record.counts[figure.group].by_year[figure.year] = value
            continue
        fit = record.fits[figure.group]
        if figure.kind == "estimate":
            fit.estimates[figure.name] = value, fit.estimates[figure.name][1]
        elif figure.kind != "se":
            first = record.fits[figure.less].terms[figure.name] if figure.less else 0
            fit.terms[figure.name] = round(first + value, figure.decimals)
    return record


def quantities(usual: dict, yearly: dict) -> pd.DataFrame:
    """truth × quantity. `yearly` is truth × year, over YEARS."""
    columns = {name: usual[name] for name in USUAL}
    for rate in ("delta", "gamma", "beta", "survival", "p_adult"):
        columns[f"mean {rate}"] = yearly[rate].mean(axis=1)
        columns |= {f"{rate}[{year}]": yearly[rate][:, at] for at, year in enumerate(YEARS)}
    return pd.DataFrame(columns)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("truth", choices=TRUTHS)
    parser.add_argument("--record", default="south-africa", help="gives the figures and the prior")
    parser.add_argument("--simulations", type=int, default=800)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    made = simest.simulate(TRUTHS[options.truth], seed=options.seed)
    found = simest.condition(
        record_of(made.catalogue, options.record, options.seed),
        simulations=options.simulations,
        seed=options.seed + 1,
        checkpoints=f"runs/{Path(options.record).stem}-{options.truth}-{options.seed}",
        jobs=options.jobs,
        tell=print,
    )

    within = np.isin(found.prior.years, YEARS)
    deviates = np.random.default_rng(0).standard_normal((2000, found.prior.n_deviates))
    posterior, prior = (
        quantities(some.usual, {name: own[:, within] for name, own in some.expected().items()})
        for some in (found.members, found.prior.truths(deviates))
    )
    annual = made.truth.annual
    usual = {
        name: [annual[name][0] if name in annual else made.truth.single[name]] for name in USUAL
    }
    truth = quantities(usual, {name: own[None, within] for name, own in annual.items()}).iloc[0]
    table = posterior.quantile([0.025, 0.5, 0.975]).set_axis(["lower", "median", "upper"]).T
    table["truth"] = truth
    table["covered"] = truth.between(table.lower - 1e-9, table.upper + 1e-9)
    table["width"] = (table.upper - table.lower) / (prior.quantile(0.975) - prior.quantile(0.025))
    print(table.round(3).to_string(), found.causes.round(2).to_string(), sep="\n\n")

    acts = found.causes.posterior["delta"]
    right = acts if annual["delta"].any() else 1 - acts
    covered, width = table.covered.mean(), table.width.median()
    print(
        f"\n{table.covered.sum()} of {len(table)} covered; median width {width:.2f} of the prior's"
    )
    print(f"probability of the right answer about early abortions: {right:.2f}")
    rests = found.causes.loc["beta"]
    overlooked = options.truth == "late" and rests.posterior < rests.prior
    print(f"probability of longer rests: {rests.posterior:.2f}, from {rests.prior:.2f}")
    missed = covered < LEAST_COVERED or width > MOST_WIDTH or right < LEAST_PROBABILITY
    return int(missed or overlooked)


if __name__ == "__main__":
    sys.exit(main())
