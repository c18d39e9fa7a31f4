"""How model files extend one another, and find their covariates and life cycles."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from simest.core.errors import InputError
from simest.core.kinds import MODEL
from simest.core.life_cycles.files import rates_left_behind, with_life_cycle_read
from simest.core.settings import SettingsFiles, Table
from simest.core.years import split_name
from simest.estimation.model.mortality import on_other_scale
from simest.estimation.model.penalties import BY_PARAMETER, PENALTIES


def with_files_read(table: Table, beside: Path) -> Table:
    """With a life cycle and covariates in place of their files, so that the model stands alone."""
    table = with_life_cycle_read(table, beside)
    for name, rate in list(table.items()):
        if not isinstance(rate, dict):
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


def _without(base: Mapping[str, Any], names: set[str]) -> Table:
    own = {f"{it}{name}" for it in ("", "sigma_", "slope_", "autocorrelation_") for name in names}
    kept = {key: value for key, value in base.items() if key not in names}
    for section in (*BY_PARAMETER, "priors"):
        if isinstance(table := kept.get(section), Mapping):
            kept[section] = {key: it for key, it in table.items() if split_name(key)[0] not in own}
    return kept


class _ModelFiles(SettingsFiles):
    def merge(self, base: Mapping[str, Any], changes: Mapping[str, Any], at: str = "") -> Table:
        """Mortality replaces an inherited survival, and the reverse.

        Another life cycle drops whatever is inherited about the rates and stages that it lacks.
        """
        if not at and (gone := rates_left_behind(base, changes)):
            base = _without(base, gone)
        replaced = {on_other_scale(key) for key in changes} - set(changes)
        return super().merge({k: v for k, v in base.items() if k not in replaced}, changes, at)


MODELS = _ModelFiles(
    MODEL,
    sections=(*PENALTIES, "fixed", "penalties", "field_count", "priors", "priors.causes"),
    anchor=with_files_read,
)
