"""The result of `fit`. It imports xarray and pandas only when they are asked for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np

from simest.analysis.assessment.estimates import as_reported, flat_estimates, periods
from simest.analysis.assessment.remarks import concerns_from, warnings_about
from simest.analysis.assessment.wording import plain_summary
from simest.catalogue.catalogue import Counts
from simest.catalogue.validation import Forbidden
from simest.core.errors import InputError, SimestError, suggest
from simest.core.files import write_whole
from simest.core.years import split_name
from simest.estimation.fitting import fit_problem
from simest.estimation.model import Model
from simest.estimation.problem import Problem
from simest.estimation.result import Estimate, Fit, Solution, Status

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from operating_models.model import OperatingModel
    from simest.analysis.assessment.diagnostics import Diagnostics
    from simest.estimation.profile import Profile


@dataclass(frozen=True, eq=False, repr=False)
class Assessment:
    """One model fitted to one catalogue. `fitted["delta[2015]"]` is one of its estimates."""

    name: str
    model: Model
    counts: Counts
    result: Fit
    #: The catalogue's file name, what its reader took for granted, and the histories left out.
    source: str = ""
    notes: tuple[str, ...] = ()
    dropped: tuple[Forbidden, ...] = ()
    #: None until `diagnose` has been called.
    diagnostics: "Diagnostics | None" = None
    #: The optimiser's parameters as they were saved, for a fit opened from a file.
    saved_values: Mapping[str, float] = field(default_factory=dict)

    @property
    def status(self) -> Status:
        return self.result.status

    @property
    def objective(self) -> float:
        return self.result.objective

    @property
    def components(self) -> Mapping[str, float]:
        return self.result.components

    @property
    def aic(self) -> float:
        return self.result.aic

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        return flat_estimates(self.result)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        own = warnings_about(self.result, self.model, self.counts, self.estimates)
        return (*own, *(concerns_from(self.diagnostics) if self.diagnostics else ()))

    @cached_property
    def dataset(self) -> "xr.Dataset":
        """Everything in the fit, as `save` stores it."""
        from simest.analysis.assessment.storage import to_dataset

        return to_dataset(self)

    def __getitem__(self, name: str) -> Estimate:
        """By flat name. A rate that is the same in all years needs no year."""
        years = self.counts.years
        if name in self.result.series and self.estimates:
            if len(periods(self.result, name)) > 1:
                raise InputError(f"{name} varies by year; ask for one, as in '{name}[{years[-1]}]'")
            name = f"{name}[{years[0]}]"
        if name not in self.estimates:
            known = [*self.result.parameters, *self.result.series]
            cause = suggest(split_name(name)[0], known)
            if split_name(name)[0] in known:
                cause = self.result.message or f"its years are {years[0]}-{years[-1]}"
            raise InputError(f"this fit has no estimate of '{name}'; {cause}")
        return self.estimates[name]

    def __contains__(self, name: str) -> bool:
        return name in self.estimates

    def __repr__(self) -> str:
        return plain_summary(self)

    def to_frame(self) -> "pd.DataFrame":
        """A row for each estimate, by flat name, with its `quantity` and any `year`."""
        import pandas as pd

        index = pd.Index(list(self.estimates), name="name", dtype=object)
        frame = pd.DataFrame(list(self.estimates.values()), index, list(Estimate._fields))
        parts = [split_name(name) for name in index]
        frame.insert(0, "quantity", [stem for stem, _ in parts])
        frame.insert(1, "year", pd.array([year and int(year) for _, year in parts], dtype="Int64"))
        return frame

    def diagnose(
        self,
        *,
        restarts: int = 10,
        bootstrap: int = 99,
        retrospective: int | Sequence[int] = 5,
        seed: int = 1,
    ) -> Self:
        """A copy with `diagnostics`. A count of 0 leaves that check out.

        Args:
            restarts: Fits from jittered starting values. A better one takes this fit's place.
            bootstrap: Catalogues to simulate and refit, for goodness of fit.
            retrospective: How many final surveys to remove in turn, or the years to end in.
            seed: For the restarts and the bootstrap.
        """
        from simest.analysis.assessment.diagnostics import diagnose

        best, found = diagnose(self.solved, restarts, bootstrap, retrospective, seed)
        result = self.result if best is self.solved else as_reported(best)
        return replace(self, result=result, diagnostics=found)

    def profile(self, name: str, values: Sequence[float]) -> "Profile":
        """The rise of the objective with one parameter held at each of these values."""
        from simest.estimation.profile import profile

        return profile(self.solved, name, values)

    def profile_interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        from simest.estimation.profile import profile_interval

        return profile_interval(self.solved, name, level)

    def operating_model(self, *, draws: int = 0, seed: int = 1) -> "OperatingModel":
        """The fit as the truth of a simulation, with this many draws from its uncertainty."""
        from simest.analysis.assessment.conditioning import condition

        return condition(self, draws, seed).model()

    def save_operating_model(self, path: str | Path, *, draws: int = 0, seed: int = 1) -> Path:
        """Write a TOML file for a study to extend. Draws go in NAME.draws.csv beside it."""
        from simest.analysis.assessment.conditioning import condition

        return condition(self, draws, seed).write(Path(path))

    def save(self, path: str | Path) -> Path:
        """Write a netCDF file for `open_fit`. It holds the counts and the model too."""
        from simest.analysis.assessment.storage import to_netcdf

        return write_whole(path, to_netcdf(self.dataset))

    @cached_property
    def solved(self) -> Fit:
        """The result with the optimiser's own view of it, which a file does not hold."""
        found = self.result
        if found.solution is None and self.saved_values:
            problem = Problem.of(self.model, self.counts)
            start = problem.start_from(self.saved_values)
            found = fit_problem(problem, np.clip(start, problem.low, problem.high))
        if found.solution is None:
            raise SimestError(f"the fit of {self.name} failed: {found.message}")
        return found

    @property
    def solution(self) -> Solution:
        assert self.solved.solution is not None
        return self.solved.solution
