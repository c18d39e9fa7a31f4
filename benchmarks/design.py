"""Time the screening of survey designs, and check its ranking against Monte Carlo.

python benchmarks/design.py runs/survey-design

The folder is one that `simest run survey-design` wrote. Prints Markdown tables, and exits 1 if a
threshold is missed.

In the recorded run, rank correlations were 0.98-1.00 for δ and survival, 0.92-1.00 for abundance,
and 0.63-0.92 for growth.

It screened 100 designs in 24 s.
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from simest.design.comparison import TARGETS, compare_designs
from simest.design.screening import evaluators_of, planning_of, screen, screen_designs
from simest.design.space import DesignSpace, SearchSettings
from simest.estimation.fitting import warm_up
from simest.study.loading import load_study
from simest.study.storage.results import open_results

STUDY, N_DESIGNS, JOBS = "survey-design", 100, 2
#: Monte Carlo tells two designs apart if their errors differ by this many paired standard errors.
CLEAR = 3

MOST_SECONDS = 60
LEAST_FITTED = 0.98
LEAST_DELTA_CORRELATION = 0.85
LEAST_ORDERED_ALIKE = 0.9
MOST_MEAN_CHANCE_ERROR = 0.1


def time_screening() -> tuple[float, float]:
    """Seconds with the workers' start, under every truth and estimator; and the share fitted."""
    warm_up()
    began = time.perf_counter()
    study = load_study(STUDY)
    planning = planning_of(study)
    space = DesignSpace(planning, SearchSettings(**planning.search))
    regular = space.regular()
    chosen = np.random.default_rng(0).choice(len(regular), N_DESIGNS, replace=False)
    screened = screen(
        evaluators_of(study), {str(at): space.design(regular[at]) for at in chosen}, JOBS
    )
    return time.perf_counter() - began, float(screened.abundance_rmse.notnull().mean())


def rankings(results: xr.Dataset, screened: xr.Dataset) -> pd.DataFrame:
    """By measure and truth: rank correlation, and agreement on the pairs that clearly differ."""
    designs, rows = screened.design.values.tolist(), {}
    against = {first: compare_designs(results, reference=first) for first in designs}
    for name in (f"{target}_rmse" for target in TARGETS):
        for truth in screened.truth.values:
            quick = screened[name].sel(truth=truth).to_series()
            if quick.isna().all():
                continue
            alike = []
            for first, compared in against.items():
                table = compared.sel(truth=truth, design=designs).to_dataframe()
                clear = table[f"{name}_change"] > CLEAR * table[f"{name}_change_mcse"]
                alike += (quick[clear] > quick[first]).tolist()
            rows[name, truth] = {
                "rank correlation": quick.corr(table[name], method="spearman"),
                "median ratio": (quick / table[name]).median(),
                "clear pairs": len(alike),
                "ordered alike": sum(alike),
            }
    return pd.DataFrame(rows).T


def chance_errors(results: xr.Dataset, screened: xr.Dataset) -> pd.Series:
    """Under the truths whose cause is in doubt with some design."""
    simulated = compare_designs(results).right_explanation
    errors = abs(screened.right_explanation - simulated)
    in_doubt = np.minimum(screened.right_explanation, simulated).min("design") < 0.99
    return errors.where(in_doubt).to_series().dropna()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    with open_results(parser.parse_args().folder) as results:
        seconds, fitted = time_screening()
        screened = screen_designs(STUDY, jobs=JOBS)
        table, chances = rankings(results, screened), chance_errors(results, screened)
        print(f"{results.sizes['replicate']} replicates. Ratios are screening over Monte Carlo.\n")

    print(f"| measure | truth | {' | '.join(table.columns)} |\n| --- | --- |" + " ---: |" * 4)
    for (name, truth), (correlation, ratio, clear, alike) in table.iterrows():
        print(f"| {name} | {truth} | {correlation:.2f} | {ratio:.2f} | {clear:.0f} | {alike:.0f} |")
    correlation = table.loc["delta_rmse", "rank correlation"].min()
    alike = table["ordered alike"].sum() / table["clear pairs"].sum()
    checks = [
        (f"seconds for {N_DESIGNS} designs on {JOBS} cores", seconds, 0, MOST_SECONDS),
        ("share of those that could be fitted", fitted, LEAST_FITTED, 1),
        ("least rank correlation for δ", correlation, LEAST_DELTA_CORRELATION, 1 + 1e-9),
        ("clear pairs ordered alike", alike, LEAST_ORDERED_ALIKE, 1),
        ("mean error in the chance of the right cause", chances.mean(), 0, MOST_MEAN_CHANCE_ERROR),
    ]
    print()
    passed = [least <= value <= most for _, value, least, most in checks]
    for (name, value, least, most), ok in zip(checks, passed, strict=True):
        print(f"{'ok  ' if ok else 'FAIL'} {name}: {value:.3f} (allowed: {least:g} to {most:g})")
    return int(not all(passed))


if __name__ == "__main__":
    sys.exit(main())
