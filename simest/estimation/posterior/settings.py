"""How a posterior is sampled. This loads without the kernel."""

from typing import Annotated

from pydantic import Field

from simest.core.errors import InputError
from simest.core.limits import MOST_CHAINS, MOST_DRAWS, MOST_POSTERIOR_BYTES
from simest.core.settings import WHOLE, Settings, validate

#: At its peak, for one year of one draw: every quantity, and the copies made to summarise it.
_BYTES_EACH = 1200


class Sampling(Settings):
    chains: Annotated[int, Field(ge=1, le=MOST_CHAINS, strict=True), WHOLE] = 4
    #: Draws kept from each chain, and those before them that only tune the sampler.
    samples: Annotated[int, Field(ge=20, le=MOST_DRAWS, strict=True), WHOLE] = 1000
    warmup: Annotated[int, Field(ge=50, le=MOST_DRAWS, strict=True), WHOLE] = 300
    #: A higher one takes shorter steps, and so diverges less.
    target_accept: Annotated[float, Field(ge=0.5, lt=1)] = 0.8

    def check_memory(self, n_years: int) -> None:
        if self.samples > (most := MOST_POSTERIOR_BYTES // (_BYTES_EACH * n_years * self.chains)):
            needed = _BYTES_EACH * n_years * self.chains * self.samples
            raise InputError(
                f"{self.chains * self.samples:,} draws over {n_years} years would take "
                f"about {needed / 1e9:,.0f} GB of memory, and the limit is "
                f"{MOST_POSTERIOR_BYTES / 1e9:.0f} GB; take at most {most} samples from each chain"
            )


def sampling_asked(
    posterior: bool, chains: int | None, samples: int | None, target_accept: float | None
) -> Sampling | None:
    options = {"chains": chains, "samples": samples, "target_accept": target_accept}
    given = {name: value for name, value in options.items() if value is not None}
    if not posterior:
        if given:
            raise InputError(f"--{next(iter(given)).replace('_', '-')} needs --posterior")
        return None
    return validate(Sampling, given, "--posterior")
