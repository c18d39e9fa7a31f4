"""Simulation-estimation testing for the photo-identification model of southern right whales."""

import sys
from importlib import import_module
from typing import Any

from simest import core  # noqa: F401  (it notes the time, for the compile cache)
from simest.core.global_random import global_random_kept

# rich draws a global random number when first imported, which would otherwise be during a verb.
with global_random_kept():
    import_module("rich.style")

if "IPython" in sys.modules:
    import_module("simest.display.notebook").register_displays()

__version__ = "0.2.0"

# Imported on first use, so that the command line starts quickly.
_PUBLIC = {
    "simest.core.errors": ["InputError", "SimestError"],
    "operating_models.model": ["OperatingModel", "load_operating_model", "vary"],
    "simest.catalogue.catalogue": ["Catalogue"],
    "simest.catalogue.validation": ["forbidden_histories"],
    "simest.catalogue.io.reading": ["read_catalogue"],
    "simest.catalogue.io.writing": ["write_catalogue", "write_fieldwork"],
    "simest.estimation.model": ["Model", "load_model"],
    "simest.simulation.result": ["simulate"],
    "simest.display.summaries": ["plot"],
    "simest.assessment.verbs": ["fit", "open_fit", "write_assessment"],
    "simest.assessment.result": ["Assessment"],
    "simest.joint.result": ["JointFit"],
    "simest.posterior.result": ["Posterior", "open_posterior"],
    "simest.projection.result": ["Projection", "project"],
    "simest.explanation.result": ["explain", "write_explanation"],
    "simest.identifiability.result": ["identify", "write_identifiability"],
    "simest.record.result": ["condition", "plausibility"],
    "simest.approximation.result": ["approximate", "calibrate"],
    "simest.design.result": ["search_designs"],
    "simest.performance.cause_tests": ["cause_power"],
    "simest.approximation.expected_counts": ["expected_counts"],
    "simest.approximation.power": ["approximate_power"],
    "simest.approximation.study": ["approximate_study"],
    "simest.performance.model_choice": ["confusion_matrix", "delta_power"],
    "simest.performance.confounding": ["delta_leakage", "error_correlations"],
    "simest.performance.report.findings": ["findings"],
    "simest.performance.measures": ["contrast", "summarise", "summary_table"],
    "simest.design.comparison": ["compare_designs", "under_design"],
    "simest.design.decisions": ["judge_designs"],
    "simest.design.screening": ["screen_designs"],
    "simest.testing": ["verify"],
    "simest.scaffolding.report": ["new_study"],
    "simest.study.loading": ["load_study"],
    "simest.study.runner": ["run_replicate", "run_study"],
    "simest.study.storage.results": ["open_results"],
}
_HOME = {name: module for module, names in _PUBLIC.items() for name in names}
__all__ = sorted(_HOME)


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module 'simest' has no attribute '{name}'")
    return getattr(import_module(_HOME[name]), name)


def __dir__() -> list[str]:
    return __all__
