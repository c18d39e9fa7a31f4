"""How model files extend one another, and find their covariates."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from simest.core.errors import InputError
from simest.core.kinds import MODEL
from simest.core.settings import SettingsFiles, Table
from simest.estimation.model.mortality import on_other_scale
from simest.estimation.model.penalties import PENALTIES
from simest.variables import RATES


def read_covariates(table: Table, beside: Path) -> Table:
    """Puts each covariate's values in place of its table, so that the model stands alone."""
    for name in (*RATES, "mortality"):
        if not isinstance(rate := table.get(name), dict):
            continue
        source: Any = rate.get("covariate")
        if isinstance(source, str | PathLike):
            source = beside / source
        elif not hasattr(source, "iloc"):
            continue
        if isinstance(column := rate.get("column"), str | None):
            from simest.catalogue.io.yearly import read_yearly_column  # slow to import

            try:
                values = read_yearly_column(source, column)
            except InputError as error:
                raise InputError(f"{name}.covariate: {error}") from None
            table[name] = {key: it for key, it in rate.items() if key != "column"}
            table[name]["covariate"] = {str(year): value for year, value in values.items()}
    return table


class _ModelFiles(SettingsFiles):
    def merge(self, base: Mapping[str, Any], changes: Mapping[str, Any], at: str = "") -> Table:
        """Mortality replaces an inherited survival, and the reverse."""
        replaced = {on_other_scale(key) for key in changes} - set(changes)
        return super().merge({k: v for k, v in base.items() if k not in replaced}, changes, at)


MODELS = _ModelFiles(
    MODEL,
    sections=(*PENALTIES, "fixed", "penalties", "field_count", "priors", "priors.causes"),
    anchor=read_covariates,
)
