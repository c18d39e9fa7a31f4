"""The files of `simest fit --out`: the page, the tables, and each fit's own."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from simest.assessment.comparison import (
    Ranking,
    catalogues_differ,
    freed_periods,
    level,
    minus_2_log_likelihood,
    ranked_aic,
    with_most_records,
)
from simest.assessment.conditioning import check_can_be_drawn, condition
from simest.assessment.fitted import FittedModel
from simest.assessment.reliance import reliance_on_penalties
from simest.assessment.report import figures, tables
from simest.assessment.report.earlier import set_aside_earlier
from simest.assessment.report.operating_model import (
    SIGNATURE_MARK,
    caveats,
    draws_file,
    write_operating_model,
)
from simest.assessment.report.warnings import unlike_objectives, warnings_about
from simest.assessment.report.words import LEFT_OUT, catalogue_in_words, have_abundance, terms_for
from simest.assessment.storage import KIND, save_fit
from simest.core.errors import InputError
from simest.core.files import write_whole
from simest.core.limits import MOST_DRAWS, whole_number
from simest.core.replacing import remove
from simest.formatting import counted, dashed, listed, quoted, year_ranges
from simest.presentation.catalogue import dropped_in_words
from simest.presentation.life_cycle import draw_life_cycle, rates_table
from simest.presentation.outputs import PAGE_MARK, check_replaceable, csv_text, first_line
from simest.presentation.page import Page
from simest.presentation.summary import Summary

PAGE, ESTIMATES, MODELS = "assessment.html", "estimates.csv", "models.csv"


def operating_model_file(folder: Path, name: str) -> Path:
    return folder / f"{name}.operating-model.toml"


def check_folder(folder: Path, names: Iterable[str]) -> None:
    marks = {
        PAGE: PAGE_MARK,
        ESTIMATES: first_line("model,name,quantity,year,"),
        MODELS: first_line("model,status,message,objective,"),
    }
    for name in names:
        model = operating_model_file(folder, name)
        marks[f"{name}.nc"] = rb"(?s)\A\x89HDF.*" + KIND.encode()
        marks[model.name] = marks[draws_file(model).name] = SIGNATURE_MARK
    check_replaceable(folder, marks)


def write_fits(fits: Sequence[FittedModel], folder: Path, draws: int, seed: int) -> dict[str, str]:
    """All but the page. Returns the reason for each fit that has no operating model."""
    draws, seed = whole_number(draws, "draws", 0, MOST_DRAWS), whole_number(seed, "seed")
    _check_fits(fits)
    check_folder(folder, (fit.name for fit in fits))
    set_aside_earlier(folder, fits)
    unconditioned = {}
    for fit in fits:
        save_fit(fit, warnings_about(fit), folder / f"{fit.name}.nc")
        if reason := _replace_operating_model(fit, folder, draws, seed):
            unconditioned[fit.name] = reason
    estimates = [fit.to_frame().reset_index().assign(model=fit.name) for fit in fits]
    _write_csv(
        pd.concat([rows for rows in estimates if len(rows)] or estimates), folder / ESTIMATES
    )
    _write_csv(_models_table(fits), folder / MODELS)
    return unconditioned


def _check_fits(fits: Sequence[FittedModel]) -> None:
    if not fits:
        raise InputError("there is no fit to write")
    names = [fit.name.casefold() for fit in fits]
    for fit in fits:
        if names.count(fit.name.casefold()) > 1 or Path(fit.name).name != fit.name:
            raise InputError(
                f"'{fit.name}' cannot name this fit's files; give each fit its own plain `name`"
            )
        if part := catalogues_differ(fit, fits[0]):
            raise InputError(
                f"{fit.name} and {fits[0].name} are fits to different catalogues: their {part} "
                f"{'differs' if part == 'fieldwork' else 'differ'}, so their AICs do not compare; "
                "write each to its own folder"
            )


def _replace_operating_model(fit: FittedModel, folder: Path, draws: int, seed: int) -> str:
    """Returns why there is none, if so. No earlier fit's files are left to pass for this one's."""
    path, reason = operating_model_file(folder, fit.name), ""
    try:
        if fit.status == "converged":
            if draws:
                check_can_be_drawn(fit.model)
            condition(fit, 0, seed).model()
        else:
            reason = "the fit did not converge"
    except InputError as error:
        reason = str(error)
    if reason:
        remove(path)
    else:
        write_operating_model(fit, path, draws, seed)
    if reason or not draws:
        remove(draws_file(path))
    return reason


def _outcome(fit: FittedModel) -> dict[str, object]:
    return {
        "model": fit.name,
        "status": fit.status,
        "message": fit.result.message,
        "objective": fit.objective,
        "n_parameters": fit.result.n_parameters,
        "aic": ranked_aic(fit),
        "max_gradient": fit.result.max_gradient,
        "positive_definite": fit.result.positive_definite,
        **fit.components,
    }


def _models_table(fits: Sequence[FittedModel]) -> pd.DataFrame:
    """With every fit's mean of each rate over each period in which any of the models frees it."""
    table, ranking = pd.DataFrame(map(_outcome, fits)), Ranking.of(fits)
    added: dict[str, list[object]] = {
        "aic_above_lowest": [ranking.gap(fit) for fit in fits],
        "not_ranked": [LEFT_OUT.get(ranking.left_out.get(fit, "")) for fit in fits],
    }
    for period in (period for fit in fits for period in freed_periods(fit)):
        levels = (level(fit, period.rate, period.years) for fit in fits)
        added[period.name] = [found and found.mean for found in levels]
    added["warnings"] = [" ".join(warnings_about(fit)) for fit in fits]
    return table.join(pd.DataFrame(added))


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    write_whole(path, csv_text(table.set_index("model").reset_index()))


def _life_cycles(fits: Sequence[FittedModel]) -> Iterator[tuple[str, Figure, pd.DataFrame]]:
    """Each once: whose it is, if not every model's; its drawing; and its rates."""
    groups: dict[int, list[FittedModel]] = {}
    declared = [fit.model.cycle.table for fit in fits]
    for fit, table in zip(fits, declared, strict=True):
        groups.setdefault(declared.index(table), []).append(fit)
    for group in groups.values():
        names, cycle = listed(quoted(fit.name) for fit in group), group[0].model.cycle
        yield f" of {names}" * (len(groups) > 1), draw_life_cycle(cycle), rates_table(cycle)


def _after_maturing(fits: Sequence[FittedModel]) -> str:
    """A sentence, if it holds for every life cycle with births."""
    cycles = [cycle for cycle in terms_for(fits).cycles if cycle.births]
    match list({(cycle.recruit_stages, cycle.years_to_first_calf) for cycle in cycles}):
        case [((stage,), 2)] if stage.isalpha():
            return f" A female who matures is {stage} the next year, and can calve the year after."
        case [(_, years)]:
            return f" A female who matures can calve {counted(years, 'year')} later."
    return ""


def assessment_page(
    summary: Summary[Sequence[FittedModel]], unconditioned: Mapping[str, str], draws: int
) -> Page:
    all_fits = summary.found
    fits = [fit for fit in all_fits if fit.status != "failed"]
    first = with_most_records(all_fits)
    counts, terms = first.counts, terms_for(all_fits)
    records = {code: it.sum() for code, it in tables.other_records(first).items()}
    stages = list(
        dict.fromkeys(it for fit in have_abundance(fits) for it in fit.model.cycle.stages)
    )
    return summary.render(
        "assessment/report/page.html",
        "Photo-identification assessment",
        subtitle=": ".join(
            filter(None, [first.source, catalogue_in_words(all_fits).replace("-", "–")])
        ),
        all_fits=all_fits,
        fits=fits,
        first=first,
        counts=counts,
        terms=terms,
        with_abundance=have_abundance(fits),
        with_births=[fit for fit in fits if fit.model.cycle.births],
        other_records=listed((f"{size:,} of code {code}" for code, size in records.items()), None),
        life_cycles=list(_life_cycles(all_fits)),
        stages=stages,
        stages_in_words=listed((stage.replace("_", " ") for stage in stages), None),
        after_maturing=_after_maturing(fits),
        is_penalised=any(minus_2_log_likelihood(fit) is None for fit in fits),
        is_published=all(fit.model.life_cycle is None for fit in all_fits),
        dropped=first.dropped and dropped_in_words(counts, first.dropped),
        seen_as_mothers=counts.calf_next[:, :-1].sum(),
        any_intervals=counts.cow_next[:, :-1].any(),
        unsurveyed=dashed(year_ranges(counts.years[~counts.surveyed & ~counts.unmatched].tolist())),
        unmatched=dashed(year_ranges(counts.years[counts.unmatched].tolist())),
        unlike_objectives=unlike_objectives(fits) if fits else "",
        bootstrapped=[
            at for at, fit in enumerate(fits) if figures.was_run(fit, "goodness_observed")
        ],
        peeled=[fit for fit in fits if figures.was_run(fit, "final_year")],
        unconditioned=unconditioned,
        any_set_by_penalties=any(reliance_on_penalties(fit).quantities for fit in fits),
        caveats={
            fit.name: list(caveats(fit, has_draws=False))
            for fit in fits
            if fit.name not in unconditioned
        },
        draws=draws,
        figures=figures,
        tables=tables,
    )
