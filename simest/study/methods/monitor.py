"""`monitor`: a procedure that assesses the population after every season."""

from simest.core.errors import InputError
from simest.core.settings import Table, validate
from simest.estimation.model import Model
from simest.estimation.monitoring import monitor
from simest.estimation.procedure import FEWEST_YEARS, Procedure
from simest.estimation.suitability import declining_causes
from simest.study.methods.explain import check_testable
from simest.study.methods.method import Method
from simest.study.screened import Screened
from simest.study.storage.schema import Entry
from simest.study.study import Study


class Monitoring(Method):
    takes, expected = (dict,), "a table, as in { growth_below = 0.05 }"

    @staticmethod
    def settings(table: Table, model: Model, place: str) -> Procedure:
        if not model.cycle.births:
            raise InputError(f"{place}: a life cycle with no births has no growth to monitor")
        check_testable(model, place)
        if not declining_causes(model):
            raise InputError(
                f'{place}: only detection can change in it; write extends = "any-cause"'
            )
        return validate(Procedure, table, place)

    def run(self, data: Screened) -> Entry:
        """What the procedure said after each season, and of each cause after the last."""
        procedure, planning = self.estimator.monitor, self.study.planning
        assert procedure and planning
        said = monitor(data.counts, self.model, procedure, planning.first_year)
        statistics = {f"statistic_{cause}": value for cause, value in said.statistics.items()}
        return Entry(
            {"status": "converged", "annual_estimate": [said.growth, said.p_values]},
            series=["recent_growth", "alarm_p_value"],
            year=data.counts.years.tolist(),
        ).adding(statistics | {"failed_assessments": said.failures})

    def truths(self) -> dict[str, float]:
        assert self.estimator.monitor
        level = self.estimator.monitor.growth_below
        return self.scenario.true_decline(self.study.seed, self.replicate, level)


def check_procedure(study: Study, place: str) -> None:
    for name, estimator in study.estimators.items():
        where = f"{place}: estimators.{name}: monitor"
        if estimator.monitor is None:
            continue
        if len(study.estimators) > 1:
            raise InputError(
                f"{where}: one procedure serves every scenario; give no other estimator"
            )
        if study.planning is None:
            raise InputError(f"{where}: it needs [planning], and a [designs.NAME] table")
        for scenario in study.scenarios.values():
            if not scenario.cycle.births:
                raise InputError(
                    f"{where}: scenarios.{scenario.parent} has no births, and so no growth"
                )
        earliest = study.planning.first_year + FEWEST_YEARS
        for label, design in study.planning.designs.items():
            flown = design.schedule(study.planning.span).effort > 0
            if design.rule is None and not flown[FEWEST_YEARS:].any():
                raise InputError(
                    f"{where}: its first assessment is in {earliest}, but designs.{label} has no "
                    "flight in or after that year"
                )
