"""Where the classes of earlier releases are now. A saved R object names them in its pickle."""

_CLASSES = {
    "Assessment": "simest.assessment.result",
    "Counts": "simest.catalogue.counts",
    "Explanation": "simest.explanation.result",
    "Identifiability": "simest.identifiability.result",
    "Posterior": "simest.posterior.result",
    "Projection": "simest.projection.result",
    "Transform": "simest.estimation.posterior.transform",
}
_MODULES = {
    "simest.analysis.identifiability.identify": "simest.identifiability.identified",
    "simest.estimation.bounds": "simest.estimation.uncertainty.bounds",
    "simest.estimation.optimiser": "simest.estimation.solving.optimiser",
    "simest.estimation.prior_settings": "simest.estimation.model.priors",
    "simest.estimation.uncertainty": "simest.estimation.uncertainty.covariance",
}


def home_of(module: str, name: str) -> tuple[str, str]:
    if not module.startswith("simest."):
        return module, name
    # Each question's folder was once under `analysis`.
    moved = _MODULES.get(module, module.replace("simest.analysis.", "simest."))
    return _CLASSES.get(name, moved), name
