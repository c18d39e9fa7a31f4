"""The prior of a reference set: independent standard normal deviates, turned into truths.

Every truth is a continuous function of its deviates, so that a sampler can pass smoothly between a
cause that is absent and one that is slight, and between one year of onset and the next.
"""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit, logit, ndtr

from operating_models.by_year import scale_odds
from operating_models.draws import SINGLES
from operating_models.model import OperatingModel, amend, median_rates
from simest.catalogue.catalogue import Catalogue
from simest.catalogue.counts import Counts
from simest.core.array_types import Flags, Floats, Indices
from simest.core.life_cycles.files import RIGHT_WHALE
from simest.core.settings import Table
from simest.estimation.likelihood import project_many
from simest.record.settings import USUAL, PriorSettings, PublishedRecord
from simest.variables import PUBLISHED_CAUSES

_DECIMALS = 4


@dataclass(frozen=True, eq=False)
class Truths:
    """Many truths. The first axis of each array runs over them."""

    prior: "Prior"
    #: What holds where no cause acts, by the keys of `prior.usual`.
    usual: dict[str, Floats]
    #: For each cause, the share of whales that it strikes in each year of the prior's window.
    struck: dict[str, Floats]
    #: In each year of the window, before any are missed.
    p_adult: Floats

    def window_rates(self, causes: Collection[str] = PUBLISHED_CAUSES) -> dict[str, Floats]:
        """truth × year of the window, if just these causes act."""
        usual, none = self.usual, np.zeros_like(self.p_adult)
        spared = {
            it: 1 - (self.struck.get(it, none) if it in causes else none) for it in PUBLISHED_CAUSES
        }
        carried = 1 - usual["gamma"][:, None]
        # An early abortion comes first, and leaves fewer pregnancies to fail late.
        return {
            "beta": 1 - (1 - usual["beta"][:, None]) * spared["beta"],
            "gamma": 1 - carried + carried * spared["delta"] * (1 - spared["gamma"]),
            "delta": carried * (1 - spared["delta"]),
            "survival": usual["survival"][:, None] * spared["survival"],
            "visibility": spared["detection"],
            "p_adult": self.p_adult,
        }

    @cached_property
    def calf_share(self) -> Floats:
        """truth × year: a straight line on the logit scale."""
        first, last = (
            logit(self.usual[f"{end}_calf_share"].clip(1e-6, 1 - 1e-6)) for end in ("first", "last")
        )
        return expit(np.linspace(first, last, len(self.prior.years), axis=1))

    def expected(self, causes: Collection[str] = PUBLISHED_CAUSES) -> dict[str, Floats]:
        """Yearly rates and expected numbers, as truth × year, with no yearly noise."""
        prior, usual = self.prior, self.usual
        parameters: dict[str, Any] = {name: usual[name] for name in SINGLES}
        for name, within in self.window_rates(causes).items():
            before = usual[name][:, None] if name in usual else float(name == "visibility")
            parameters[name] = np.empty((len(within), len(prior.years)))
            parameters[name][:] = before
            parameters[name][:, prior.window] = within
        initial = np.column_stack([usual[f"initial.{stage}"] for stage in RIGHT_WHALE.stages])
        parameters |= {
            "alpha": usual["alpha"][:, None],
            "p_calf": 0.0,
            "initial": prior.unchanged.scale * initial,
            "female_fraction": prior.unchanged.female_fraction,
            "maturity_ages": prior.unchanged.maturity_ages,
        }
        return project_many(parameters, prior.surveys)

    def draws(self) -> dict[str, Floats]:
        """As the columns of an operating model's draws."""
        prior, columns = self.prior, dict(self.usual)
        del columns["first_calf_share"]
        columns["calf_share"] = columns.pop("last_calf_share")
        window = prior.years[prior.window]
        yearly = [(name, window, values) for name, values in self.window_rates().items()]
        for name, years, values in (*yearly, ("calf_share", prior.years, self.calf_share)):
            columns |= {f"{name}[{year}]": own for year, own in zip(years, values.T, strict=True)}
        # Rounding down keeps γ + δ within 1.
        return {
            name: np.floor(own * 10**_DECIMALS + 1e-6) / 10**_DECIMALS
            for name, own in columns.items()
        }

    def changes(self) -> Table:
        """The keys that make the prior's operating model one that draws from these truths."""
        draws, window = self.draws(), self.prior.years[self.prior.window]
        stated = {name: round(float(np.median(own)), _DECIMALS) for name, own in draws.items()}

        def trajectory(name: str, default: float) -> Table:
            table: Table = {"default": stated.get(name, default)}
            years = self.prior.years if name == "calf_share" else window
            if name in ("beta", "p_adult"):
                table["sd"] = {"default": stated[f"sigma_{name}"], f"{years[0]}-{years[-1]}": 0}
            if name == "p_adult":  # its yearly values are ordinary variation, and not a change
                return table
            return table | {f"{years[0]}-{years[-1]}": [stated[f"{name}[{y}]"] for y in years]}

        return {
            **{name: stated[name] for name in ("alpha", *SINGLES)},
            "initial": {stage: stated[f"initial.{stage}"] for stage in RIGHT_WHALE.stages},
            **{name: trajectory(name, 0) for name in ("beta", "gamma", "delta", "survival")},
            "survey": {
                name: trajectory(name, 1) for name in ("p_adult", "visibility", "calf_share")
            },
            "draws": {name: own.tolist() for name, own in draws.items()},
        }

    def operating_model(self) -> OperatingModel:
        return amend(self.prior.unchanged, self.changes(), "prior")


@dataclass(frozen=True, eq=False)
class Prior:
    settings: PriorSettings
    #: The operating model that it extends, over the years of the record.
    unchanged: OperatingModel

    @classmethod
    def of(cls, record: PublishedRecord) -> "Prior":
        unchanged = record.unchanged_truth()
        assert record.prior is not None
        return cls(record.prior, unchanged)

    @cached_property
    def years(self) -> Indices:
        return self.unchanged.resolved.span.years

    @cached_property
    def window(self) -> Flags:
        """The years in which a cause may act."""
        return self.years >= min(cause.onset[0] for cause in self.settings.causes.values())

    @cached_property
    def surveys(self) -> Counts:
        """The years surveyed and their effort, with no whales."""
        schedule, none = self.unchanged.resolved.schedule, np.zeros((0, len(self.years)))
        counts = Catalogue(self.years, none, schedule.effort > 0).counts()
        counts.fieldwork.effort[:] = schedule.effort
        counts.fieldwork.second_flight[:] = schedule.second_flight
        return counts

    @cached_property
    def blocks(self) -> dict[str, slice]:
        """Which deviates belong to the usual rates, to yearly detection and to each cause."""
        n_years = int(self.window.sum())
        sizes = {"usual": len(self.settings.usual), "p_adult": n_years}
        # Only a range takes a deviate, so that stored rounds of a prior with none still fit it.
        sizes |= {
            name: 2 + n_years + isinstance(cause.yearly_sd, tuple)
            for name, cause in self.settings.causes.items()
        }
        ends = np.cumsum(list(sizes.values())).tolist()
        return {name: slice(end - sizes[name], end) for name, end in zip(sizes, ends, strict=True)}

    @property
    def n_deviates(self) -> int:
        return max(block.stop for block in self.blocks.values())

    def truths(self, deviates: Floats) -> Truths:
        """From deviates of shape (truth, `n_deviates`)."""
        usual = {name: np.full(len(deviates), value) for name, value in self._stated.items()}
        ranks = ndtr(deviates[:, self.blocks["usual"]]).T
        for (name, (low, high)), rank in zip(self.settings.usual.items(), ranks, strict=True):
            usual[name] = low + (high - low) * rank
        noise = usual["sigma_p_adult"][:, None] * deviates[:, self.blocks["p_adult"]]
        struck = {
            name: self._struck(name, deviates[:, self.blocks[name]])
            for name in self.settings.causes
        }
        return Truths(self, usual, struck, scale_odds(usual["p_adult"][:, None], np.exp(noise)))

    def _struck(self, name: str, deviates: Floats) -> Floats:
        cause, (size, onset) = self.settings.causes[name], ndtr(deviates[:, :2]).T[:, :, None]
        median = cause.most * np.maximum(size - cause.absent, 0) / max(1 - cause.absent, 1e-300)
        # It begins part of the way through its first year.
        onset = cause.onset[0] + onset * (cause.onset[1] + 1 - cause.onset[0])
        acting = np.clip(self.years[self.window] + 1 - onset, 0, 1)
        noise = deviates[:, 2:]
        if isinstance(cause.yearly_sd, tuple):
            low, high = cause.yearly_sd
            noise = (low + (high - low) * ndtr(noise[:, -1:])) * noise[:, :-1]
        else:
            noise = cause.yearly_sd * noise
        return acting * scale_odds(median, np.exp(noise))

    @cached_property
    def _stated(self) -> dict[str, float]:
        """The values of the operating model in its first year, for whatever has no range."""
        rates, trajectories = median_rates(self.unchanged), self.unchanged.resolved.trajectories
        stated = {name: float(one.median[0]) for name, one in trajectories.items()}
        stated |= {f"sigma_{name}": float(one.sd[0]) for name, one in trajectories.items()}
        stated |= {
            f"initial.{stage}": number for stage, number in self.unchanged.initial.numbers.items()
        }
        stated |= {"first_calf_share": rates.calf_share[0], "last_calf_share": rates.calf_share[-1]}
        return {name: stated[name] if name in stated else getattr(rates, name) for name in USUAL}
