"""`explain = true`: one fit, and then the test of each cause."""

from simest.core.errors import InputError
from simest.core.settings import Table
from simest.estimation.causes import CauseTests
from simest.estimation.fitting import fit_counts
from simest.estimation.model import Model
from simest.estimation.suitability import why_untestable
from simest.study.methods.fit import entry_of
from simest.study.methods.method import Method
from simest.study.screened import Screened
from simest.study.storage.schema import Entry


class Explaining(Method):
    @staticmethod
    def settings(table: Table, model: Model, place: str) -> bool:
        check_testable(model, place)
        return True

    def run(self, data: Screened) -> Entry:
        """A fit's variables, with each cause's statistic and that of one bootstrap catalogue."""
        fit, found = fit_counts(data.counts, self.model), {}
        if fit.solution is not None:
            tests = CauseTests.of(fit)
            for cause in tests.causes:
                found[f"statistic_{cause}"] = tests.statistic(cause)
                found[f"bootstrap_{cause}"] = tests.bootstrap(cause, self.streams.generator(cause))
        return entry_of(fit).adding(found)

    def truths(self) -> dict[str, float]:
        return self.scenario.true_changes(self.study.seed, self.replicate)


def check_testable(model: Model, place: str) -> None:
    if reason := why_untestable(model):
        raise InputError(f'{place}: {reason}; write extends = "any-cause"')
