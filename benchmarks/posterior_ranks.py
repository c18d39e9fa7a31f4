"""Simulation-based calibration of the posterior (Talts and others 2018). Exits 1 if it fails.

Parameters are drawn from the default prior, and a catalogue is simulated from each draw. If the
posterior is right, the rank of each true value among its draws is uniform. There are three arms:

    whales      catalogues from the simulator of individual whales, which must pass
    likelihood  counts from the likelihood's own distribution, which must pass
    fault       as whales, but the sampler counts the random effects' prior twice, which must fail

The likelihood has expected numbers of whales, and real ones drift from those by chance births and
deaths. So with whales, the last year's number has no rank test: its 90% interval must instead hold
the number that were really alive at least 85% of the time.

    python benchmarks/posterior_ranks.py [CATALOGUES] [ARM ...]

The test of uniformity is a joint χ² test at 1%. In the recorded run, 0.4-0.6% of draws diverged,
and with the fault the 90% interval for σ(β) covered 72%.
"""

import sys
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.stats import chisquare

import simest
from simest.assessment.conditioning import conditioned_on
from simest.core.workers import map_in_workers
from simest.estimation.posterior.draws import Draws, reported
from simest.estimation.posterior.prior import Prior
from simest.estimation.posterior.settings import Sampling
from simest.estimation.prediction import predict

QUANTITIES = [
    *("alpha[2000]", "gamma[2000]", "survival[2000]", "calf_survival", "rho", "maturity_age"),
    *("maturity_spread", "r_star", "sigma_beta", "beta[2000]", "mean_beta", "delta[2016]"),
    *("delta[2019]", "struck_delta", "p_adult[2010]", "p_calf[2010]", "median_p_adult"),
    *("yearly_sd_p_adult", "growth_rate", "calving[1979]", "parous[2020]"),
]
EXPECTED, ALIVE = "parous[2020]", "parous[2020], alive"
SAMPLING, THINNED, BINS, LEVEL = Sampling(chains=1, samples=792), 99, 10, 0.01
#: Choosing catalogues by their data alone leaves the ranks uniform.
WHALES = 100, 5000


def draw_catalogue(prior, arm, generator):
    """True values by name, and the counts of a catalogue of a usable size."""
    while True:
        deviates = generator.standard_normal((1, prior.size))
        values, truth = prior.values(deviates)[0], reported(prior, deviates)
        if not truth["total[2020]"][0] < 1e6:  # far too many to be chosen, and slow to simulate
            continue
        with suppress(simest.InputError):
            if arm == "likelihood":
                counts = predict(prior.problem, values[0]).random_counts(generator)
            else:
                model = conditioned_on(prior.problem, values, "").model()
                made = simest.simulate(model, seed=generator.integers(2**32))
                counts, truth[ALIVE] = made.catalogue.counts(), made.truth.annual["parous"][-1]
            if WHALES[0] <= (counts.new_cows + counts.new_calves).sum() <= WHALES[1]:
                return truth, counts


def ranks(arm, replicate):
    generator, model = np.random.default_rng(replicate), simest.load_model("delta")
    truth, counts = draw_catalogue(Prior.of(model, simest.expected_counts("delta")), arm, generator)
    prior = Prior.of(model, counts)
    if arm == "fault":
        prior = replace(prior, transform=prior.transform._replace(weights=np.ones(prior.size)))
    draws = Draws.sample(prior, SAMPLING, generator)
    thinned = reported(prior, draws.pooled[:: SAMPLING.samples // THINNED])
    found = {name: int((thinned[name] < truth[name]).sum()) for name in QUANTITIES}
    if ALIVE in truth:
        found[ALIVE] = int((thinned[EXPECTED] < truth[ALIVE]).sum())
    return found | {"divergences": draws.divergences}


def passes(arm, n_catalogues):
    table = pd.DataFrame(map_in_workers(partial(ranks, arm), range(n_catalogues), 2))
    divergences = table.pop("divergences")
    summary = pd.DataFrame(
        {
            "p": table.apply(lambda r: chisquare(np.bincount(r // BINS, minlength=BINS)).pvalue),
            "mean rank": table.mean(),
            "in central 90%": table.apply(lambda rank: rank.between(5, 94).mean()),
        }
    )
    ranked = summary.drop([EXPECTED, ALIVE]) if ALIVE in table else summary
    failing = ranked.index[ranked.p < LEVEL / len(ranked)].tolist()
    print(f"\n{arm}: {n_catalogues} catalogues", summary.round(4).to_string(), sep="\n")
    print(f"divergent draws: {divergences.mean() / SAMPLING.samples:.2%}")
    print(f"not uniform, at {LEVEL:.0%} for all {len(ranked)} together: {failing}", flush=True)
    return not failing and (arm != "whales" or summary["in central 90%"][ALIVE] >= 0.85)


if __name__ == "__main__":
    n_catalogues = int(sys.argv[1]) if sys.argv[1:] else 200
    arms = sys.argv[2:] or ["whales", "likelihood", "fault"]
    outcomes = {arm: passes(arm, n_catalogues) for arm in arms}
    sys.exit(any(passed == (arm == "fault") for arm, passed in outcomes.items()))
