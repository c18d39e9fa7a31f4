"""The fit as it would have been in earlier years."""

from collections.abc import Sequence
from numbers import Integral

from simest.catalogue.catalogue import Counts
from simest.core.errors import InputError
from simest.estimation.fitting import fit_counts
from simest.estimation.result import Fit
from simest.estimation.truncation import counts_until, model_within

#: No calving interval can be seen in fewer years.
_FEWEST_YEARS = 3


def final_years(counts: Counts, wanted: int | Sequence[int]) -> list[int]:
    """The years in which the shortened catalogues end, latest first."""
    first, last = int(counts.years[0]) + _FEWEST_YEARS - 1, int(counts.years[-1]) - 1
    if isinstance(wanted, Integral | int):
        if not 0 <= wanted < 1000:
            raise InputError(f"retrospective: expected a count or a list of years, found {wanted}")
        surveys = counts.years[counts.surveyed][:-1].tolist()
        return [year for year in reversed(surveys) if year >= first][:wanted]
    if outside := [year for year in wanted if year not in range(first, last + 1)]:
        raise InputError(
            f"retrospective: expected years from {first} to {last}, found {outside[0]}"
        )
    return sorted(set(map(int, wanted)), reverse=True)


def fit_until(fit: Fit, year: int) -> Fit:
    assert fit.solution is not None
    problem = fit.solution.problem
    counts = counts_until(problem.counts, year)
    model = model_within(problem.model, counts)
    # From the usual start, so that nothing learnt in later years can leak in.
    return fit_counts(counts, model, standard_errors=False)
