"""Whether a model can be fitted to a series of surveys, without loading the kernel."""

from simest.catalogue.catalogue import Counts
from simest.core.errors import InputError
from simest.estimation.model import Model
from simest.estimation.parameters import lay_out


def why_unsuited(model: Model, counts: Counts) -> str:
    """Empty if it can."""
    try:
        model.check_span(int(counts.years[0]), int(counts.years[-1]))
        lay_out(model, counts)
    except InputError as error:
        return str(error)
    return ""
