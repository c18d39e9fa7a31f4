"""The files of `simest fit --posterior --out`."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd

from simest.assessment.conditioning import can_be_drawn
from simest.assessment.report.earlier import set_aside_earlier
from simest.assessment.report.operating_model import SIGNATURE_MARK, draws_file, write_conditioned
from simest.assessment.report.words import catalogue_in_words
from simest.core.files import write_whole
from simest.core.replacing import remove
from simest.estimation.model import PENALTIES, Model
from simest.formatting import listed
from simest.posterior.report import words
from simest.posterior.report.priors import priors_table
from simest.posterior.sampled import NEGLIGIBLE, NEGLIGIBLE_DEATHS, SampledModel
from simest.posterior.storage import KIND, save_posterior
from simest.presentation.life_cycle import rates_table
from simest.presentation.outputs import (
    PAGE_MARK,
    check_replaceable,
    csv_text,
    first_line,
    with_warnings,
)
from simest.presentation.summary import Summary
from simest.presentation.terms import Terms, terms_of


def _files(name: str) -> dict[str, bytes]:
    model = Path(f"{name}.posterior.operating-model.toml")
    return {
        f"{name}.posterior.html": PAGE_MARK,
        f"{name}.posterior.nc": rb"(?s)\A\x89HDF.*" + KIND.encode(),
        f"{name}.posterior.csv": first_line("name,quantity,year,", "rhat"),
        model.name: SIGNATURE_MARK,
        draws_file(model).name: SIGNATURE_MARK,
    }


def check_folder(folder: Path, names: Iterable[str]) -> None:
    for name in names:
        check_replaceable(folder, _files(name))


def write_posterior(
    summary: Summary[Sequence[SampledModel]], folder: Path, draws: int, seed: int
) -> Path:
    (sampled,) = summary.found
    check_folder(folder, [sampled.name])
    set_aside_earlier(folder, [sampled.fit])
    page, stored, table, model, model_draws = (folder / name for name in _files(sampled.name))
    warnings, rows = summary.warnings(), words.headline(sampled)
    save_posterior(sampled, warnings, stored)
    write_whole(table, csv_text(with_warnings(sampled.to_frame().reset_index(), warnings), "%.6g"))
    # The first has no population to simulate.
    if sampled.fit.model.is_conditional or not can_be_drawn(sampled.fit.model):
        remove(model)
        remove(model_draws)
    else:
        write_conditioned(sampled.conditioned(draws, seed), model, ())
    terms = terms_of(sampled.fit.model)
    sides = {"posterior": "", "Laplace fit": "laplace_", "prior": "prior_"}
    compared = pd.DataFrame(
        {
            side: rows.apply(words.with_interval, axis=1, args=(terms, it))
            for side, it in sides.items()
        }
    ).join(words.estimates_table(sampled)[["ess", "R-hat"]])
    about = catalogue_in_words([sampled.fit]).replace("-", "–")
    html = summary.render(
        "posterior/report/page.html",
        f"The posterior of the model “{sampled.name}”",
        subtitle=": ".join(filter(None, [sampled.fit.source, about])),
        sampling=words.sampling_in_words(sampled),
        against_laplace=words.against_laplace(sampled),
        compared=compared.rename(index=terms.row_title, columns={"ess": "effective sample size"}),
        priors=priors_table(sampled.draws.prior),
        negligible=(NEGLIGIBLE, NEGLIGIBLE_DEATHS) if len(sampled.causes) else None,
        has_penalties=bool(sampled.fit.model.penalties),
        brief=words.brief_table(sampled).pipe(_in_words, terms),
        mostly_prior=listed(words.mostly_prior(sampled)),
        terms=terms,
        is_remodelled=_is_remodelled(sampled.fit.model),
        has_abundance=not sampled.fit.model.is_conditional,
        symbols=rates_table(sampled.fit.model.cycle),
        plot=summary.plot,
        stored=stored.name,
    )
    return html.write(page)


def _is_remodelled(model: Model) -> bool:
    """Whether the posterior may differ from the fit in more than its priors."""
    has_effects = any(model.rate(name).random for name in model.cycle.rates)
    return not model.is_conditional or has_effects or any(getattr(model, it) for it in PENALTIES)


def _in_words(brief: pd.DataFrame, terms: Terms) -> pd.DataFrame:
    means = brief[""].str.startswith("mean of")
    labels = [terms.row_title(name) + ", mean" * is_mean for name, is_mean in means.items()]
    return brief.drop(columns="").set_axis(labels)
