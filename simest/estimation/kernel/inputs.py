"""The arrays that the kernel is given, and the meaning of their rows."""

from typing import Any, NamedTuple

import numpy as np

from simest.core.array_types import Flags, Floats, Indices

# The first entries of every parameter vector.
CALF_SURVIVAL, RHO, MATURITY_AGE, MATURITY_SPREAD, R_STAR, REPORTING_RATE, INITIAL = range(7)

# Rows of `Data.fieldwork`: the fields of `Fieldwork`, then the share of the coast that is flown,
# each year's weight in the detection probability of a field count, and 1 if it has a survey.
EFFORT, SECOND_FLIGHT, SEEN_ONCE, SEEN_TWICE = range(4)
TESTED, POSITIVE, SENSITIVITY, SPECIFICITY, STRANDINGS, FIELD_COUNT = range(4, 10)
REMOVALS, COVERAGE, COUNT_WEIGHT, HAS_SURVEY = range(10, 14)

# Terms of the objective.
COWS, CALVES, PREGNANCY, DEATHS, FLIGHTS, COUNTS, RANDOM_EFFECTS, EARLY, LATE, NORMAL = range(10)
N_TERMS = 10
#: Their sum, with the penalties' weights, follows them.
OBJECTIVE = N_TERMS

# Columns of `ParameterLayout.modifiers`.
SLOPE, SIGMA, AUTOCORRELATION, FIRST_EFFECT, N_EFFECTS, IS_WALK, N_SLOPES = range(7)

# The kinds of group from which an interval can begin.
ADULTS, CALVES_BORN, NEVER_SEEN = range(3)

# Columns of `ParameterLayout.penalty_settings`.
WEIGHT, VARIANCE, FLOOR = range(3)

#: log₂ k in (33). A population near its limit has nearly all struck, so that cap must be sharp.
SHARPNESS_OF_CROWDING, SHARPNESS_OF_REMOVALS = 8, 3
#: The most that either takes, so that no history becomes impossible.
NEARLY_ALL = 1 - 1e-9


class Data(NamedTuple):
    """The reduced counts, with the fixed facts of the life history."""

    new_cows: Floats
    new_calves: Floats
    #: The m-arrays: year seen × year next seen, with a last column for "never again".
    cow_next: Floats
    calf_next: Floats
    #: By the year next seen: the first year whose mothers, or immatures, are among those seen.
    earliest: Indices
    #: Year and cohort for each count of calves seen again, in order of the year.
    calf_resightings: Indices
    #: The sum of both m-arrays by the year next seen. Its term counts as the cows'.
    resighted: Floats
    fieldwork: Floats
    #: Pairs counted in the field for each one catalogued, and a count's negative binomial size.
    count_ratio: float
    count_size: float
    female_fraction: float
    #: The first and last ages at which a female may mature.
    youngest: int
    oldest: int
    as_printed: bool
    #: Whether r* and the first year's females without a calf follow from steady growth.
    stable: bool
    #: Whether each animal's first capture is taken as given.
    conditional: bool
    has_removals: bool = False


class Segments(NamedTuple):
    """The histories of a life cycle for which m-arrays will not do."""

    #: For each distinct interval, the year and the code of the record that ends it.
    intervals: Indices
    #: For those that begin alike: their kind, their first year, and their range in `intervals`.
    groups: Indices
    #: For each distinct segment: its number of intervals, the row of the states in which it starts,
    #: and the year after which it has no record.
    ends: Indices
    #: The intervals of one segment after another; and how many whales have each segment.
    links: Indices
    counts: Floats
    #: (all, those never seen again) × year: the calves of unknown sex.
    unsexed: Floats


class ParameterLayout(NamedTuple):
    """How a parameter vector becomes yearly rates, and what is added to the likelihood."""

    #: rate × year: where in the vector each rate's base value is.
    rate_indices: Indices
    #: rate × year: whether the rate's covariate and random effect apply.
    shifted: Flags
    #: rate × year: whether it is given as a share of what its rivals leave, as δ is of 1 − γ. That
    #: keeps any estimate of it valid.
    is_share: Flags
    #: By year: whether P^C is given as a share of P^A, as it is in a posterior.
    p_calf_is_share: Flags
    #: rate × 7: where each rate's first slope, σ and so on are, or -1; how many effects it has;
    #: whether they make a random walk; and how many slopes it has.
    modifiers: Indices
    #: rate × slope × year, each centred. A trend is one of them.
    covariates: Floats
    #: (early, late) × (target, reference) × year.
    penalty_years: Flags
    #: (early, late) × (weight, fixed variance or 0, floor of the estimated variance).
    penalty_settings: Floats
    #: One row for each normal penalty: (series, year) or (-1, index in the vector); (mean, sd).
    #: The series is a rate, `PAROUS`, `TOTAL` or `CALVED`.
    normal_indices: Indices
    normal_settings: Floats
    #: The row of the rate that crowding acts on, or -1; and where `crowding` is in the vector.
    crowded_rate: int = -1
    crowding: int = -1
    #: z, and the living females among 10,000 whales.
    exponent: float = 1.0
    reference: float = 1.0
    #: How far that rate is from its worst: a weight for each rate, and then a constant.
    gap: Floats = np.zeros(1)


PlainTuple = tuple[Any, ...]
#: A `ParameterLayout`, a `Data`, and any `Segments`. numba is slow to recognise a named tuple.
Inputs = tuple[PlainTuple, PlainTuple, PlainTuple]
