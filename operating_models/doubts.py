"""The values of an operating model that are possible, but look like percentages."""

from collections.abc import Iterator
from statistics import median

from operating_models.by_year import NOT_NEGATIVE, lay_out
from operating_models.settings import OperatingModelSettings
from simest.core.percentages import Doubt, growth_doubts
from simest.core.years import Span

#: Above this multiple of the usual flying, nearly every pair is seen.
_MOST_LIKELY_EFFORT = 10


def doubts_about(model: OperatingModelSettings) -> Iterator[Doubt]:
    span = Span(model.first_year, model.last_year)
    if model.r_star is not None:
        yield from growth_doubts("r_star", model.r_star)
    if drawn := model.draws.get("r_star"):
        yield from growth_doubts("draws: r_star", median(drawn))
    if model.mortality is not None:
        highest = float(lay_out(model.mortality, span, NOT_NEGATIVE, noisy=True)[0].max())
        if highest >= 1:
            yield Doubt("mortality", highest, "a rate at which most whales die each year")
    effort = lay_out(model.survey.effort, span, NOT_NEGATIVE, 1)[0]
    yield from effort_doubts("survey.effort", float(effort.max()))


def effort_doubts(key: str, effort: float) -> Iterator[Doubt]:
    if effort > _MOST_LIKELY_EFFORT:
        yield Doubt(key, effort, f"{effort:g} times the usual flying")
