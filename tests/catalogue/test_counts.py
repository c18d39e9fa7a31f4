from pathlib import Path

import numpy as np
import pytest

from simest.catalogue.catalogue import Catalogue
from simest.catalogue.io.reading import read_catalogue
from simest.core.errors import InputError

CASES = Path(__file__).parents[1] / "data" / "cases"


def counted_whale_by_whale(histories):
    n = histories.shape[1]
    new = {"new_cows": np.zeros(n), "new_calves": np.zeros(n)}
    tables = {name: np.zeros((n, n + 1)) for name in ("cow_next", "calf_next", "known_age_next")}
    for history in histories.tolist():
        seen = [year for year, code in enumerate(history) if code]
        known_age = history[seen[0]] == 2
        new["new_calves" if known_age else "new_cows"][seen[0]] += 1
        for year, next_year in zip(seen, [*seen[1:], n], strict=True):
            tables["calf_next" if history[year] == 2 else "cow_next"][year, next_year] += 1
            tables["known_age_next"][year, next_year] += known_age and history[year] == 1
    return new | tables


@pytest.mark.parametrize("name", ["constant", "gaps"])
def test_counts_match_a_count_made_whale_by_whale(name):
    catalogue = read_catalogue(CASES / f"{name}.csv")
    counts = catalogue.counts()
    for field, expected in counted_whale_by_whale(catalogue.histories).items():
        assert expected.any()
        np.testing.assert_array_equal(getattr(counts, field), expected)


@pytest.mark.parametrize("n_whales", [0, 2])
def test_a_catalogue_without_sightings_counts_nothing(n_whales):
    counts = Catalogue([2000, 2001], np.zeros((n_whales, 2)), [True, True]).counts()
    assert counts.cow_next.shape == (2, 3)
    assert counts.pairs.sum() == counts.new_cows.sum() == counts.new_calves.sum() == 0


def test_until_forgets_later_years_and_the_whales_first_seen_in_them(spelled):
    catalogue = Catalogue([2000, 2001, 2002], [[0, 0, 1], [1, 0, 1]], [True, False, True])
    assert spelled(catalogue) == (2000, {"W0001": "0.1", "W0002": "1.1"})
    assert spelled(catalogue.until(2001)) == (2000, {"W0002": "1."})
    assert len(catalogue.until(2001).fieldwork.effort) == 2
    with pytest.raises(InputError, match="2003 is outside"):
        catalogue.until(2003)
