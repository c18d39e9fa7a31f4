from benchmarks import monte_carlo_errors as check


def test_standard_errors_match_the_spread_over_many_studies():
    found = check.ratios(check.measures(studies=1000, replicates=200))
    low, high = check.LIMITS
    assert len(found) == 52
    assert {name: ratio for name, ratio in found.items() if not low < ratio < high} == {}
