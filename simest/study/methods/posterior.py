"""`posterior`: draws from the model's posterior, in place of one fit."""

import numpy as np

from simest.core.settings import Table, validate
from simest.estimation.derived import quantity_names
from simest.estimation.model import Model
from simest.estimation.posterior.settings import Sampling
from simest.study.methods.method import Method
from simest.study.screened import Screened
from simest.study.storage.schema import Entry

#: Where a summary's median, standard deviation and central 95% are stored.
_SUMMARY = ("estimate", "se", "lower", "upper")


class PosteriorSampling(Method):
    takes, expected = (bool, dict), "true, false or a table"

    @staticmethod
    def settings(table: Table, model: Model, place: str) -> Sampling:
        return validate(Sampling, table, place)

    def run(self, data: Screened) -> Entry:
        """It has no objective, so AIC does not rank it."""
        from simest.estimation.posterior.draws import Draws  # slow to import
        from simest.estimation.posterior.prior import Prior

        assert self.estimator.posterior
        prior = Prior.of(self.model, data.counts)
        draws = Draws.sample(prior, self.estimator.posterior, self.streams.generator("posterior"))
        values = {
            "status": draws.status,
            "message": draws.complaint,
            "positive_definite": True,
            "iterations": draws.statistics["n_steps"].sum(),
        }
        singles, unknown = self.model.parameter_names(), [np.nan] * len(_SUMMARY)
        series = list(self.model.glossary.yearly)
        rows = [draws.summaries.get(name, unknown)[:4] for name in quantity_names(prior.problem)]
        for name, column in zip(_SUMMARY, np.transpose(rows), strict=True):
            values[name] = column[: len(singles)]
            values[f"annual_{name}"] = column[len(singles) :].reshape(len(series), -1)
        highest, least = (draws.summaries[name] for name in draws.worst())
        checks = {"rhat": highest.rhat, "ess": least.ess, "divergences": draws.divergences}
        return Entry(values, singles, series, data.counts.years.tolist()).adding(checks)
