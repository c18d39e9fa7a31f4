"""`explain = true`: one fit, and then the test of each cause and family."""

from functools import cache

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
        """A fit's variables, with each test's statistic and that of one bootstrap catalogue."""
        fit, found = fit_counts(data.counts, self.model), {}
        if fit.solution is not None:
            tests = CauseTests.of(fit)
            bootstrap = cache(lambda test: tests.bootstrap(test, self.streams.generator(test)))
            for test, same in tests.same_as.items():
                found[f"statistic_{test}"] = tests.statistic(test)
                found[f"bootstrap_{test}"] = bootstrap(same)
        return entry_of(fit).adding(found)

    def truths(self) -> dict[str, float]:
        return self.scenario.true_changes(self.study.seed, self.replicate)


def check_testable(model: Model, place: str) -> None:
    if reason := why_untestable(model):
        raise InputError(f'{place}: {reason}; write extends = "any-mechanism"')
