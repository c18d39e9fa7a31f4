"""Whether each estimator can be fitted to what each scenario will give it, before any is run."""

import re
from typing import NamedTuple

import numpy as np

from operating_models.covariates import recorded_covariates
from operating_models.model import OperatingModel
from operating_models.seeds import Streams
from simest.catalogue.catalogue import Catalogue
from simest.catalogue.counts import Counts
from simest.catalogue.fieldwork import Fieldwork
from simest.core.errors import InputError, suggest
from simest.core.life_cycles.cycle import WITH_CALF, LifeCycle
from simest.estimation.covariates import covariates_of, lacking_covariates
from simest.estimation.model import Model
from simest.estimation.usable_fieldwork import check_fieldwork
from simest.formatting import listed
from simest.study.study import Study


class _Plan(NamedTuple):
    """All of a scenario that bears on this, so that those of a sweep are checked once."""

    cycle: LifeCycle
    first_year: int
    #: Each one's name, and the years in which it has a value.
    covariates: tuple[tuple[str, tuple[int, ...]], ...]
    #: By year.
    effort: tuple[float, ...]
    second_flight: tuple[bool, ...]
    tested: tuple[bool, ...]
    strandings: tuple[bool, ...]
    count_only: tuple[bool, ...]

    @classmethod
    def of(cls, truth: OperatingModel) -> "_Plan":
        schedule = truth.resolved.schedule
        flown = schedule.effort > 0
        by_year = (
            schedule.effort,
            schedule.second_flight & flown,
            (schedule.sample_size > 0) & flown,
            schedule.reporting_rate > 0,
            truth.resolved.count_only,
        )
        recorded = recorded_covariates(
            truth.covariates, truth.resolved.trajectories, truth.resolved.span, Streams(0, 0)
        )
        known = tuple((name, tuple(values)) for name, values in recorded.items())
        return cls(truth.cycle, truth.first_year, known, *(tuple(it.tolist()) for it in by_year))

    def counts(self) -> Counts:
        """With this fieldwork, and no whales."""
        effort = np.array(self.effort)
        fieldwork = Fieldwork(
            effort,
            second_flight=np.array(self.second_flight, float),
            tested=np.array(self.tested, float),
            strandings=np.where(self.strandings, 0, np.nan),
            field_count=np.where(self.count_only, 0, np.nan),
        )
        years, nobody = self.first_year + np.arange(len(effort)), np.zeros((0, len(effort)))
        covariates = {name: dict.fromkeys(known, 0.0) for name, known in self.covariates}
        made = Catalogue(years, nobody, effort > 0, fieldwork=fieldwork, covariates=covariates)
        return made.counts()


def check_estimators_suit(study: Study, place: str) -> None:
    _check_populations(study, place)
    truths = reversed(study.operating_models().items())
    plans = {(_Plan.of(truth), study.scenarios[name].population): name for name, truth in truths}
    planned = {key: key[0].counts() for key in plans}
    for name in study.built_in_models():
        for (plan, population), counts in planned.items():
            years, model = counts.years.tolist(), study.estimators[name].model_for(population)
            try:
                model.check_span(years[0], years[-1], counts.years[counts.surveyed].tolist())
                check_fieldwork(model, counts)
                _check_codes(model, plan.cycle)
                _check_covariates(model, counts)
                if sampling := study.estimators[name].posterior:
                    sampling.check_memory(len(years))
            except InputError as error:
                raise InputError(
                    f"{place}: estimators.{name} cannot be fitted to "
                    f"scenarios.{plans[plan, population]}: {error}"
                ) from None
    _check_shares(study, place)


def _check_populations(study: Study, place: str) -> None:
    known = list(dict.fromkeys(it.population for it in study.scenarios.values() if it.population))
    for name, one in study.estimators.items():
        if (one.share or one.populations) and not known:
            key = "share" if one.share else "populations"
            raise InputError(f"{place}: estimators.{name}: {key}: no scenario has `populations`")
        for it in (it for it in one.populations or () if it not in known):
            raise InputError(
                f"{place}: estimators.{name}: populations.{it}: no scenario has such a "
                f"population; {suggest(it, known)}"
            )


def _check_shares(study: Study, place: str) -> None:
    """On the first replicate of each entry of the file, since the data decide what is estimated."""
    if not (sharing := {name: it for name, it in study.estimators.items() if it.share}):
        return
    from simest.estimation.joint.shares import read_shares  # the kernel is slow to load
    from simest.estimation.joint.ties import ties_of
    from simest.estimation.problem import Problem

    for scenario in {
        tuple(it.group.models): it for it in study.scenarios.values() if it.group
    }.values():
        counts = {
            name: it.whales(study.seed, 0).catalogue.counts(it.cycle)
            for name, it in scenario.siblings().items()
        }
        for name, one in sharing.items():
            try:
                problems = {it: Problem.of(one.model_for(it), counts[it]) for it in counts}
                ties_of(read_shares(one.share), problems)
            except InputError as error:
                cause = re.sub(r"^(--share|`share`)", "share", str(error))
                raise InputError(f"{place}: estimators.{name}: {cause}") from None


def _check_covariates(model: Model, counts: Counts) -> None:
    for slope in lacking_covariates(model, counts):
        advice = f"give it covariates.{slope.label}, or give the estimator's a `file`"
        raise InputError(
            f"{slope.key}: the scenario has no covariate '{slope.label}'; "
            + (suggest(slope.label, counts.covariates) if counts.covariates else advice)
        )
    for rate in model.cycle.rates:
        covariates_of(model, counts, rate)


def _check_codes(model: Model, truth: LifeCycle) -> None:
    entering = [code for code in model.cycle.codes if code not in model.cycle.known_only]
    if not set(entering) & {*truth.codes, *[WITH_CALF] * bool(truth.birth_codes)}:
        raise InputError(
            f"its life cycle first records an adult as {listed(entering)}, and the scenario's "
            f"has only {listed(truth.codes)}"
        )
