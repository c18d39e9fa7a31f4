"""How a posterior is sampled, and whether it can be here. This loads without the kernel."""

from importlib.util import find_spec
from typing import Annotated

from pydantic import Field

from simest.core.errors import SimestError
from simest.core.limits import MOST_CHAINS, MOST_DRAWS
from simest.core.settings import WHOLE, Settings


class Sampling(Settings):
    chains: Annotated[int, Field(ge=1, le=MOST_CHAINS, strict=True), WHOLE] = 4
    #: Draws kept from each chain, and those before them that only tune the sampler.
    samples: Annotated[int, Field(ge=20, le=MOST_DRAWS, strict=True), WHOLE] = 1000
    warmup: Annotated[int, Field(ge=50, le=MOST_DRAWS, strict=True), WHOLE] = 300
    #: A higher one takes shorter steps, and so diverges less.
    target_accept: Annotated[float, Field(ge=0.5, lt=1)] = 0.8


def require_nutpie() -> None:
    if find_spec("nutpie") is None:
        raise SimestError(
            'a posterior needs nutpie; in simest\'s folder, run: pip install ".[posterior]"'
        )
