"""A catalogue in which a calf is known to be female only once she returns with a calf."""

from functools import cache
from pathlib import Path

import simest


@cache
def operating_model(calf_share):
    file = Path(__file__).with_name("operating-model.toml")
    return simest.vary(file, {"survey": {"calf_share": calf_share}})


def simulate(rng, calf_share):
    made = simest.simulate(operating_model(calf_share), seed=int(rng.integers(2**32)))
    whole = made.catalogue
    mothers = whole.histories[(whole.histories == 1).any(axis=1)]
    return simest.Catalogue(whole.years, mothers, whole.surveyed), made.truth.flat()
