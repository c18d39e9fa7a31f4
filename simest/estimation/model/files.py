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
        table[name] = rate = _read(rate, "covariate", "covariate", beside, f"{name}.covariate")
        if isinstance(named := rate.get("covariates"), dict):
            read = {
                label: _read(it, "file", "values", beside, f"{name}.covariates.{label}")
                for label, it in named.items()
            }
            table[name] = rate | {"covariates": read}
    return table


def _read(table: Any, key: str, into: str, beside: Path, place: str) -> Any:
    """With the values of the file under `key`. What is amiss is left for the model to refuse."""
    if not isinstance(table, dict) or (into != key and into in table):
        return table
    source, column = table.get(key), table.get("column")
    if isinstance(source, str | PathLike):
        source = beside / source
    if not (isinstance(source, Path) or hasattr(source, "iloc")):
        return table
    if not isinstance(column, str | None):
        return table
    from simest.catalogue.io.yearly import read_yearly_column  # slow to import

    try:
        values = read_yearly_column(source, column)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    rest = {name: it for name, it in table.items() if name not in (key, "column")}
    return rest | {into: {str(year): value for year, value in values.items()}}


def _without(base: Mapping[str, Any], names: set[str]) -> Table:
    prefixes = "", "sigma_", "slope_", "trend_", "autocorrelation_"
    own = {f"{prefix}{name}" for prefix in prefixes for name in names}
    for name in names:
        if isinstance(rate := base.get(name), Mapping):
            own |= {f"slope_{name}_{label}" for label in rate.get("covariates") or ()}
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
