"""From birth to maturity: the share of each cohort that is immature, or recruited, in each year."""

from typing import NamedTuple

from simest.core.jit import step
from simest.estimation.kernel.generated import (
    CALF_SURVIVAL_ROW,
    HAS_MATURATION,
    HAS_YEARLY_CALF_SURVIVAL,
    MATURATION_ROW,
    SURVIVAL,
)
from simest.estimation.kernel.inputs import (
    CALF_SURVIVAL,
    MATURITY_AGE,
    MATURITY_SPREAD,
    Data,
    ParameterLayout,
)
from simest.estimation.kernel.rates import steady_years
from simest.estimation.kernel.simd import LaneArray, Lanes, Scratch, broadcast, exp, unfilled, zeros


class Cohorts(NamedTuple):
    """Column lead − age is for that age, so a year plus a column is a cohort.

    The young have the same rates in the first `steady` years, so those and the next share a row.
    Each later year has its own.
    """

    #: column × (matures, does not): the usual chances of one who is about to reach that age.
    curve: LaneArray
    #: l and g. The second has no columns for the ages before any can be mature.
    immature: LaneArray
    recruited: LaneArray


@step
def steady_youth(layout: ParameterLayout) -> int:
    steady = steady_years(layout, SURVIVAL)
    if HAS_YEARLY_CALF_SURVIVAL:
        steady = min(steady, steady_years(layout, CALF_SURVIVAL_ROW))
    if HAS_MATURATION:
        steady = min(steady, steady_years(layout, MATURATION_ROW))
    return steady


@step
def calf_survival(values: LaneArray, rates: LaneArray, year: int) -> Lanes:
    if HAS_YEARLY_CALF_SURVIVAL:
        return rates[CALF_SURVIVAL_ROW, year]
    return values[CALF_SURVIVAL]


@step
def calf_survival_reverse(d_values: LaneArray, d_rates: LaneArray, year: int, d: Lanes) -> None:
    if HAS_YEARLY_CALF_SURVIVAL:
        d_rates[CALF_SURVIVAL_ROW, year] += d
    else:
        d_values[CALF_SURVIVAL] += d


# (2)  φ(a) = 0 below age 4,  1 / (1 + exp(−(a − aₘ) / ω)) at ages 4 to 13,  1 at age 14
@step
def _maturity_curve(scratch: Scratch, values: LaneArray, data: Data) -> LaneArray:
    curve = unfilled(scratch, data.oldest + 1 - data.youngest, 2)
    curve[0, 0], curve[0, 1] = 1.0, 0.0
    for column in range(1, len(curve)):
        odds = exp((data.oldest - column - values[MATURITY_AGE]) / values[MATURITY_SPREAD])
        waits = 1.0 / (1.0 + odds)
        curve[column, 0], curve[column, 1] = odds * waits, waits
    return curve


@step
def _maturing(curve: LaneArray, rates: LaneArray, year: int, column: int) -> tuple[Lanes, Lanes]:
    matures, waits = curve[column, 0], curve[column, 1]
    if HAS_MATURATION:  # noqa: SIM102 - numba drops this branch only if it stands alone
        if column > 0:
            share = rates[MATURATION_ROW, year]
            return matures * share, waits + matures * (1.0 - share)
    return matures, waits


@step
def follow_cohorts(
    scratch: Scratch, values: LaneArray, rates: LaneArray, steady: int, data: Data
) -> Cohorts:
    lead, n_rows = data.oldest + 1, max(rates.shape[1] - steady, 1)
    curve = _maturity_curve(scratch, values, data)
    immature, recruited = unfilled(scratch, n_rows, lead), unfilled(scratch, n_rows, len(curve))
    for row in range(n_rows):
        age_a_year(values, rates, curve, immature, recruited, row, steady + row - 1)
    return Cohorts(curve, immature, recruited)


@step
def follow_cohorts_reverse(
    scratch: Scratch,
    values: LaneArray,
    rates: LaneArray,
    steady: int,
    data: Data,
    cohorts: Cohorts,
    d_immature: LaneArray,
    d_recruited: LaneArray,
    d_values: LaneArray,
    d_rates: LaneArray,
) -> None:
    curve, immature, _ = cohorts
    d_curve = zeros(scratch, len(curve))
    for row in range(len(immature) - 1, -1, -1):
        age_a_year_reverse(
            rates, curve, immature, row, steady + row - 1, d_immature, d_recruited, d_curve,
            d_values, d_rates,
        )  # fmt: skip
    curve_reverse(values, curve, data, d_curve, d_values)


# (3)  l(c, 1) = Sⱼ(c),  and l(c, a+1) = l(c, a) × S(c+a) × (1 − φ(a))
# (4)  g(c, a+1) = l(c, a) × S(c+a) × φ(a)
@step
def age_a_year(
    values: LaneArray,
    rates: LaneArray,
    curve: LaneArray,
    immature: LaneArray,
    recruited: LaneArray,
    row: int,
    year: int,
) -> None:
    """Fills in a row, at that year's rates: from the row before, or the first from itself."""
    lead, before = immature.shape[1], max(row - 1, 0)
    immature[row, lead - 1] = calf_survival(values, rates, year)
    survival = rates[SURVIVAL, year]
    for column in range(lead - 2, len(curve) - 1, -1):
        immature[row, column] = immature[before, column + 1] * survival
    for column in range(len(curve) - 1, -1, -1):
        alive = immature[before, column + 1] * survival
        matures, waits = _maturing(curve, rates, year, column)
        recruited[row, column], immature[row, column] = alive * matures, alive * waits


@step
def age_a_year_reverse(
    rates: LaneArray,
    curve: LaneArray,
    immature: LaneArray,
    row: int,
    year: int,
    d_immature: LaneArray,
    d_recruited: LaneArray,
    d_curve: LaneArray,
    d_values: LaneArray,
    d_rates: LaneArray,
) -> None:
    lead, before = immature.shape[1], max(row - 1, 0)
    survival, d_survival = rates[SURVIVAL, year], broadcast(0.0)
    for column in range(lead - 1):
        younger, d_alive = immature[before, column + 1], d_immature[row, column]
        if column < len(curve):
            matures, waits = _maturing(curve, rates, year, column)
            d_matures = (d_recruited[row, column] - d_alive) * younger * survival
            d_alive = d_alive * waits + d_recruited[row, column] * matures
            if HAS_MATURATION:  # noqa: SIM102
                if column > 0:
                    d_rates[MATURATION_ROW, year] += d_matures * curve[column, 0]
                    d_matures *= rates[MATURATION_ROW, year]
            d_curve[column] += d_matures
        d_survival += d_alive * younger
        d_immature[before, column + 1] += d_alive * survival
    d_rates[SURVIVAL, year] += d_survival
    calf_survival_reverse(d_values, d_rates, year, d_immature[row, lead - 1])


@step
def curve_reverse(
    values: LaneArray, curve: LaneArray, data: Data, d_curve: LaneArray, d_values: LaneArray
) -> None:
    age, spread = values[MATURITY_AGE], values[MATURITY_SPREAD]
    for column in range(1, len(curve)):
        d_age = d_curve[column] * curve[column, 0] * curve[column, 1] / spread
        d_values[MATURITY_AGE] -= d_age
        d_values[MATURITY_SPREAD] -= d_age * (data.oldest - column - age) / spread
