"""What a model file may say. Saved objects of earlier releases look for its classes here."""

from simest.estimation.model.change_year import USUAL_CHANGE_YEAR
from simest.estimation.model.files import MODELS
from simest.estimation.model.loading import at_change_year, load_model, resolve_model
from simest.estimation.model.mortality import with_both_scales
from simest.estimation.model.penalties import PENALTIES, NormalPenalty, SightingPenalty
from simest.estimation.model.ranges import BOUNDS, MODIFIER_BOUNDS, range_problem
from simest.estimation.model.rate import Rate
from simest.estimation.model.settings import FieldCountSettings, Model, years_in_span

__all__ = [
    "BOUNDS",
    "MODELS",
    "MODIFIER_BOUNDS",
    "PENALTIES",
    "USUAL_CHANGE_YEAR",
    "FieldCountSettings",
    "Model",
    "NormalPenalty",
    "Rate",
    "SightingPenalty",
    "at_change_year",
    "load_model",
    "range_problem",
    "resolve_model",
    "with_both_scales",
    "years_in_span",
]
