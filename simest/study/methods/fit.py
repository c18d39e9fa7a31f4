"""The usual method: one fit by penalised likelihood."""

from simest.estimation.fitting import fit_counts
from simest.estimation.result import Fit
from simest.study.methods.method import Method
from simest.study.screened import Screened
from simest.study.storage.schema import Entry

_DIAGNOSTICS = ("status", "message", "objective", "max_gradient", "positive_definite", "iterations")


class Fitting(Method):
    def run(self, data: Screened) -> Entry:
        return entry_of(fit_counts(data.counts, self.model))


def entry_of(fit: Fit) -> Entry:
    values = {name: getattr(fit, name) for name in _DIAGNOSTICS} | fit.single._asdict()
    if fit.series:
        values |= {f"annual_{name}": array for name, array in fit.annual._asdict().items()}
    if fit.n_parameters:  # external code need not give the number
        values |= {"n_parameters": fit.n_parameters, "aic": fit.aic}
    return Entry(values, fit.parameters, fit.series, fit.years.tolist()).adding(fit.components)
