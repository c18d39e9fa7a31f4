import math

import pytest

from benchmarks.recorded import MET, UNMET, WORSE, chance, standing


@pytest.mark.parametrize(
    ("figure", "recorded", "expected"),
    [
        (90, None, MET),
        (98, 87, MET),
        (88.5, None, UNMET),
        (87.5, None, WORSE),
        (87, 87, UNMET),
        (85.5, 87, UNMET),
        (84.5, 87, WORSE),
        (100.2, 98.3, UNMET),
        (100.4, 98.3, WORSE),
        (87.5, 98.3, WORSE),  # a record above the target excuses nothing below it
        (87.5, 95, WORSE),
        (math.nan, 87, WORSE),
    ],
)
def test_only_a_figure_beyond_its_record_and_chance_is_worse(figure, recorded, expected):
    assert standing(figure, (90, 98), recorded, allowance=2) == expected


def test_a_shorter_run_is_allowed_more():
    assert chance(0.3, 100) == pytest.approx(0.09)
    assert chance(0.3, 25) == pytest.approx(0.18)


def test_a_long_run_still_allows_for_the_error_of_the_record():
    assert chance(0.3, 100, 100) == pytest.approx(0.09 * math.sqrt(2))
    assert chance(0.3, 10**9, 100) == pytest.approx(0.09)
