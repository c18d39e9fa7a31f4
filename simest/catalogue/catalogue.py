"""A photo-identification catalogue: its capture histories, and its fieldwork."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simest.catalogue.counts import Counts
from simest.catalogue.fieldwork import COLUMNS, Covariates, Fieldwork, covariates_until
from simest.catalogue.histories import NO_SURVEY, NOT_SEEN, Histories
from simest.core.array_types import Flags
from simest.core.errors import InputError
from simest.core.life_cycles.cycle import CALF_LOST, SYMBOLS, LifeCycle
from simest.core.life_cycles.files import RIGHT_WHALE

if TYPE_CHECKING:
    import pandas as pd


class _NumberedIds(Sequence[str]):
    """W0001, W0002, ..., made only when asked for: a study never looks at them."""

    def __init__(self, n_whales: int) -> None:
        self._numbers = range(1, n_whales + 1)

    def __len__(self) -> int:
        return len(self._numbers)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [f"W{number:04d}" for number in self._numbers[index]]
        return f"W{self._numbers[index]:04d}"


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Catalogue:
    """Who was seen when. Building one checks nothing: see `forbidden_histories`.

    Args:
        years: Every year from the first to the last, surveyed or not; shape (year,).
        histories: Shape (whale, year): 0 not seen, 1 seen with a calf, 2 catalogued as a calf.
            Any other code of a life cycle has its position in `simest.Catalogue.SYMBOLS`.
        surveyed: Whether each year had a survey; shape (year,).
        ids: A name for each whale. By default W0001, W0002 and so on.
        fieldwork: Yearly effort and other data. By default one flight a year at the usual effort.
        notes: What a reader left out or took for granted.
        covariates: For the models that name them, as {name: {year: value}}.

    Example:
        >>> import simest
        >>> simest.Catalogue(range(2001, 2005), [[1, 0, 0, 1], [0, 2, 0, 0]], [True] * 4)
        <Catalogue of 2 whales, 2001-2004>
    """

    #: How each value of `histories` is written.
    SYMBOLS: ClassVar[str] = SYMBOLS

    #: Every year from the first to the last, surveyed or not.
    years: NDArray[np.int64]
    #: Whales by years: 0 not seen, 1 seen with a calf, 2 catalogued as a calf.
    histories: NDArray[np.int8]
    surveyed: Flags
    ids: Sequence[str]
    fieldwork: Fieldwork
    #: What the reader left out or took for granted, for the user to see.
    notes: tuple[str, ...]
    covariates: Covariates

    def __init__(
        self,
        years: ArrayLike,
        histories: ArrayLike,
        surveyed: ArrayLike,
        ids: Sequence[str] | None = None,
        fieldwork: Fieldwork | None = None,
        notes: Sequence[str] = (),
        covariates: Covariates | None = None,
    ) -> None:
        years, histories = np.asarray(years, np.int64), np.asarray(histories, np.int8)
        vars(self).update(
            years=years,
            histories=histories,
            surveyed=np.asarray(surveyed, np.bool_),
            ids=_NumberedIds(len(histories)) if ids is None else tuple(ids),
            fieldwork=fieldwork or Fieldwork.usual(len(years)),
            notes=tuple(notes),
            covariates={
                name: {int(year): float(value) for year, value in by_year.items()}
                for name, by_year in (covariates or {}).items()
            },
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"covariates": {}} | state)  # which R's earlier objects lack

    def __len__(self) -> int:
        return len(self.histories)

    def __repr__(self) -> str:
        return f"<Catalogue of {len(self):,} whales, {self.years[0]}-{self.years[-1]}>"

    @property
    def codes(self) -> tuple[str, ...]:
        """Those that its histories hold."""
        return tuple(SYMBOLS[value] for value in np.unique(self.histories) if value != NOT_SEEN)

    def counts(self, life_cycle: LifeCycle = RIGHT_WHALE) -> Counts:
        """All that a likelihood needs to know of the histories, whose codes are that cycle's."""
        histories = Histories(self.histories, with_calf=(*life_cycle.birth_codes, CALF_LOST))
        counts = Counts.of(self.years, self.surveyed, histories, self.fieldwork, life_cycle)
        return replace(counts, covariates=self.covariates) if self.covariates else counts

    def until(self, year: int) -> Self:
        """The catalogue as it stood after that year's season."""
        first, last = self.years[0], self.years[-1]
        if not first <= year <= last:
            raise InputError(f"the year {year} is outside the catalogue's span, {first}-{last}")
        n = int(year - first) + 1
        histories = self.histories[:, :n]
        seen = np.count_nonzero(histories, axis=1) > 0
        return replace(
            self,
            years=self.years[:n],
            histories=histories[seen],
            surveyed=self.surveyed[:n],
            ids=self._ids_of(seen),
            fieldwork=self.fieldwork.first(n),
            covariates=covariates_until(self.covariates, year),
        )

    def extended(self, year: int) -> Self:
        """With the years up to that one added, as years with no histories."""
        added = max(int(year - self.years[-1]), 0)
        usual = Fieldwork.usual(added)
        joined = (np.append(getattr(self.fieldwork, it), getattr(usual, it)) for it in COLUMNS)
        return replace(
            self,
            years=self.years[0] + np.arange(len(self.years) + added),
            histories=np.pad(self.histories, ((0, 0), (0, added))),
            surveyed=np.pad(self.surveyed, (0, added)),
            fieldwork=Fieldwork(*joined),
        )

    def select(self, keep: Flags) -> Self:
        """The catalogue of just the whales marked."""
        if len(keep) == len(self) and np.all(keep):
            return self
        return replace(self, histories=self.histories[keep], ids=self._ids_of(keep))

    def symbols(self) -> NDArray[np.str_]:
        """The histories as they are written: a code, 0, or "." where there was no survey."""
        unflown = ~self.surveyed & (self.histories == NOT_SEEN)
        return np.array(list(SYMBOLS))[np.where(unflown, np.int8(NO_SURVEY), self.histories)]

    def to_frame(self) -> "pd.DataFrame":
        """The wide table: `id`, then one column of symbols a year.

        Example:
            >>> import simest
            >>> catalogue = simest.simulate("constant", seed=1).catalogue
            >>> list(catalogue.to_frame().columns[:3])
            ['id', '1979', '1980']
        """
        import pandas as pd

        frame = pd.DataFrame(self.symbols(), columns=[str(year) for year in self.years])
        frame.insert(0, "id", list(self.ids))
        return frame

    def _ids_of(self, keep: Flags) -> list[str]:
        return [self.ids[row] for row in np.flatnonzero(keep).tolist()]
