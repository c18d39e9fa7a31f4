"""R objects that 0.1.0 saved. tests/compatibility has some whole ones, which R itself opens."""

import pickle
from pathlib import Path

import pytest

import simest
from simest.r.results import save
from simest.r.values import unpack

#: Every class in that release's pickles of catalogues, fits, posteriors, tests of causes,
#: verdicts and projections.
PICKLED = {
    "operating_models.by_year": "Trajectory",
    "operating_models.draws": "Draws",
    "operating_models.life_cycle": "DensityDependence",
    "operating_models.model": "OperatingModel",
    "operating_models.resolved": "ResolvedModel Schedule",
    "operating_models.settings": "Departures Initial PregnancyTests Strandings SurveyDesign",
    "simest.analysis.assessment.diagnostics": "Diagnostics",
    "simest.analysis.explanation": "Explanation",
    "simest.analysis.identifiability.identify": "ProfileCurve ProfileSurface",
    "simest.analysis.identifiability.precision": "Direction",
    "simest.analysis.projection.futures": "Future Periods",
    "simest.analysis.projection.history": "History",
    "simest.analysis.projection.projected": "Path Request",
    "simest.assessment": "Assessment",
    "simest.bayesian": "Posterior",
    "simest.catalogue.catalogue": "Catalogue Counts Fieldwork _NumberedIds",
    "simest.catalogue.validation": "Forbidden",
    "simest.core.years": "Span",
    "simest.display.analyses": "Explanation Identifiability",
    "simest.estimation.bounds": "Release",
    "simest.estimation.kernel.inputs": "Data ParameterLayout",
    "simest.estimation.model": "Model NormalPenalty Rate SightingPenalty",
    "simest.estimation.optimiser": "Optimum",
    "simest.estimation.posterior.density": "Transform",
    "simest.estimation.posterior.draws": "Draws Summary",
    "simest.estimation.posterior.prior": "Prior Stated",
    "simest.estimation.prior_settings": "CausePriors Priors",
    "simest.estimation.problem": "Problem",
    "simest.estimation.result": "Estimate Estimates Fit Solution",
    "simest.estimation.uncertainty": "Uncertainty",
    "simest.projection": "Projection",
}


@pytest.mark.parametrize(("module", "names"), PICKLED.items())
def test_each_class_is_found(module, names):
    for name in names.split():
        assert unpack(f"c{module}\n{name}\n.".encode()).__name__ == name


def test_a_posterior_that_did_not_say_what_made_it_can_be_saved(tmp_path):
    stored = simest.open_posterior(Path(__file__).parents[1] / "posterior/stored/format-1.nc")
    del vars(stored)["versions"]

    save(unpack(pickle.dumps(stored)), tmp_path / "short.posterior.nc")
    assert simest.open_posterior(tmp_path / "short.posterior.nc").versions == '{"simest": "0.1.0"}'
