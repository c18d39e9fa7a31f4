"""One chain of the No-U-Turn sampler, run by nutpie on the kernel's gradient."""

import inspect
import warnings
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from simest.core.array_types import Floats
from simest.core.errors import SimestError
from simest.core.global_random import global_random_kept
from simest.estimation.posterior.prior import Prior
from simest.estimation.posterior.settings import Sampling, require_nutpie

#: Of each draw, under the names that ArviZ looks for.
STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "lp": "logp",
    "n_steps": "n_steps",
    "tree_depth": "depth",
    "step_size": "step_size",
}
_STARTS_TRIED = 20


class Chain(NamedTuple):
    #: draw × deviate.
    deviates: Floats
    statistics: dict[str, np.ndarray]


def run_chain(prior: Prior, sampling: Sampling, generator: np.random.Generator) -> Chain:
    nutpie, start = _nutpie(), _start(prior, generator)
    model = nutpie.compiled_pyfunc.from_pyfunc(
        prior.size,
        lambda: prior.log_posterior,
        lambda *seeds: lambda deviates: {"deviates": deviates.copy()},
        [np.dtype(float)],
        [(prior.size,)],
        ["deviates"],
        make_initial_point_fn=lambda seed: start.copy(),
    )
    # The parameters are strongly correlated, which a diagonal mass matrix cannot follow.
    is_recent = "adaptation" in inspect.signature(nutpie.sample).parameters
    low_rank = {"adaptation": "low_rank"} if is_recent else {"low_rank_modified_mass_matrix": True}
    try:
        trace = nutpie.sample(
            model,
            draws=sampling.samples,
            tune=sampling.warmup,
            chains=1,
            cores=1,
            seed=int(generator.integers(2**63)),
            save_warmup=False,
            progress_bar=False,
            target_accept=sampling.target_accept,
            **low_rank,
        )
    except RuntimeError as error:
        raise SimestError(f"the sampler failed: {str(error).splitlines()[0]}") from None
    deviates = trace["posterior"]["deviates"].values[0]
    if len(deviates) < sampling.samples:  # nutpie answers an interrupt with what it has so far
        raise KeyboardInterrupt
    found = trace["sample_stats"]
    return Chain(deviates, {ours: found[theirs].values[0] for ours, theirs in STATISTICS.items()})


def _nutpie() -> Any:
    require_nutpie()
    # It imports ArviZ, which announces its own next release.
    with warnings.catch_warnings(action="ignore", category=FutureWarning), global_random_kept():
        import_module("nutpie.compiled_pyfunc")
    return import_module("nutpie")


def _start(prior: Prior, generator: np.random.Generator) -> Floats:
    """Part of the way up from a random point, so that chains can find different modes."""

    def objective(deviates: Floats) -> tuple[float, Floats]:
        density, gradient = prior.log_posterior(deviates)
        return -max(density, -1e30), -gradient

    for _ in range(_STARTS_TRIED):
        start = 0.5 * generator.standard_normal(prior.size)
        if np.isfinite(prior.log_posterior(start)[0]):
            return minimize(
                objective, start, jac=True, method="L-BFGS-B", options={"maxiter": 80}
            ).x
    raise SimestError("the model gives these data zero probability at its fixed values")
