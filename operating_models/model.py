"""An operating model: every setting needed to simulate whales and surveys of them."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from pydantic import model_validator

from operating_models.by_year import autoregression
from operating_models.covariates import covariate_noise
from operating_models.doubts import doubts_about
from operating_models.inheritance import MAX_YEARS, SECTIONS, OperatingModelFiles, with_files_found
from operating_models.noise import Mix, draw_shocks, driven
from operating_models.rates import Rates
from operating_models.resolved import ResolvedModel, build_rates, resolve_years
from operating_models.seeds import Streams
from operating_models.settings import OperatingModelSettings
from simest.core.kinds import OPERATING_MODEL
from simest.core.percentages import warn_of
from simest.core.settings import validate
from simest.core.tables import plain_table


class OperatingModel(OperatingModelSettings):
    """An operating model: every setting needed to simulate whales, and surveys of them.

    Its attributes are the keys of its file, which docs/operating-models.md lists. It is frozen:
    make one with `load_operating_model`, and change it with `vary`.

    Example:
        >>> import simest
        >>> simest.load_operating_model("delta").last_year
        2020
    """

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if not 0 < self.last_year - self.first_year < MAX_YEARS:
            raise ValueError(
                f"last_year: expected a span of 2 to {MAX_YEARS} years, "
                f"found {self.first_year} to {self.last_year}"
            )
        n_given = (self.survival is not None) + (self.mortality is not None)
        if n_given == 2 or not (n_given or "survival" in self.cycle.unused_rates):
            raise ValueError("give either `survival` or `mortality`, and not both")
        if self.maturity_ages[0] > self.maturity_ages[1]:
            raise ValueError(f"maturity_ages: {list(self.maturity_ages)} runs backwards")
        _ = self.resolved  # laying out the years checks everything that is given by year
        return self

    @cached_property
    def resolved(self) -> ResolvedModel:
        """The settings as arrays by year, worked out once for all replicates."""
        return resolve_years(self)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        copy = super().model_copy(update=update, deep=deep)
        vars(copy).pop("resolved", None)  # it was laid out for the original
        return copy


OPERATING_MODELS = OperatingModelFiles(OPERATING_MODEL, SECTIONS, with_files_found)


OperatingModelLike = OperatingModel | str | Path


def load_operating_model(name_or_path: OperatingModelLike) -> OperatingModel:
    """Read an operating model.

    Args:
        name_or_path: A shipped name, the path of a TOML file, or an OperatingModel to give back.

    Returns:
        The OperatingModel, with everything that it extends, checked in full.

    Example:
        >>> import simest
        >>> simest.load_operating_model("constant").first_year
        1979
    """
    if isinstance(name_or_path, OperatingModel):
        return name_or_path
    model = validate(OperatingModel, OPERATING_MODELS.read(name_or_path), str(name_or_path))
    warn_of(doubts_about(model), str(name_or_path))
    return model


def resolve_operating_model(table: Mapping[str, Any], beside: Path, place: str) -> OperatingModel:
    """The model in one table of a file. Paths in it are relative to the folder `beside`."""
    return validate(OperatingModel, OPERATING_MODELS.resolve(table, beside, place), place)


def vary(model: OperatingModelLike, changes: Mapping[str, Any], place: str = "") -> OperatingModel:
    """The model with some keys changed, just as a file that extends it would change them.

    Args:
        model: A shipped name, the path of a TOML file, or an OperatingModel.
        changes: Keys as in its file, with a nested dict for each table.
        place: What an error message should call the result.

    Returns:
        A new OperatingModel.

    Example:
        >>> import simest
        >>> smaller = simest.vary("delta", {"scale": 0.25, "survey": {"skip": [2016]}})
        >>> smaller.scale
        0.25
    """
    base = load_operating_model(model)
    varied = amend(base, plain_table(changes, place), place)
    known = set(doubts_about(base))
    warn_of((doubt for doubt in doubts_about(varied) if doubt not in known), place)
    return varied


def amend(model: OperatingModel, changes: Mapping[str, Any], place: str = "") -> OperatingModel:
    """As `vary`, with no warnings: for changes that come from settings already checked."""
    base = model.model_dump(mode="json", exclude={"description"})
    merged = OPERATING_MODELS.merge(base, with_files_found(dict(changes), Path()))
    return validate(OperatingModel, merged, place)


def median_rates(model: OperatingModel) -> Rates:
    """The rates as the model states them: no yearly noise, and none of its draws."""
    return build_rates(model, model.resolved.trajectories)


def draw_rates(model: OperatingModel, streams: Streams, mix: Mix | None = None) -> Rates:
    """One replicate's rates. `mix` may replace the shocks of the rates' own yearly noise."""
    trajectories, draws = model.resolved.trajectories, model.resolved.draws
    environment, span = streams.generator("environment"), model.resolved.span
    pick = environment.random()
    singles = None
    if draws is not None:
        row = int(pick * len(draws.values))
        trajectories = {rate: draws.trajectory(rate, it, row) for rate, it in trajectories.items()}
        trajectories, singles = driven(model.cycle, trajectories), draws.singles(row)
    shocks, logits = draw_shocks(trajectories, environment, pick), {}
    mixed = shocks if mix is None else shocks | mix(dict(shocks), span.first)
    for name in shocks:
        rate = trajectories[name]
        logits[name] = rate.sd * autoregression(mixed[name], rate.autocorrelation)
        for effect in (it for it in rate.effects if it.sd):
            noise = covariate_noise(model.covariates, effect, span, streams)
            logits[name] += effect.slope * effect.acting(noise)
    return build_rates(model, trajectories, logits, singles)
