"""Which versions of simest and its packages made each fit, and what to say if they differ."""

import json
import platform
from collections import Counter
from collections.abc import Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any

from simest.formatting import counted, listed

if TYPE_CHECKING:
    import xarray as xr

#: The packages on which every fit's numbers depend.
NUMERICAL_PACKAGES = ("simest", "numpy", "scipy", "numba")
#: The one that sampled the posteriors of earlier releases.
_OLD_SAMPLER = "nutpie"


def versions() -> dict[str, str]:
    return {name: import_module(name).__version__ for name in NUMERICAL_PACKAGES}


def versions_to_store() -> str:
    return json.dumps(versions() | {"python": platform.python_version()})


def made_with(attributes: Mapping[Any, Any]) -> dict[str, str]:
    """By estimator, the text for its fits in the run that these attributes describe."""
    used = json.loads(attributes["versions"])
    return {
        name: ", ".join(
            f"{package} {used[package]}"
            for package in (*NUMERICAL_PACKAGES, *[_OLD_SAMPLER] * bool(entry.get("posterior")))
            if package in used
        )
        for name, entry in json.loads(attributes["study"])["estimators"].items()
    }


def warnings_in(results: "xr.Dataset") -> list[str]:
    """Doubtful settings, and any mixture of versions. A user's own copy may record neither."""
    texts = results["made_with"].values.ravel().tolist() if "made_with" in results else []
    doubts = (f"{line}." for line in results.attrs.get("warnings", "").splitlines())
    return list(filter(None, [*doubts, mixture(Counter(texts))]))


def mixture(fits: Mapping[str, int]) -> str:
    """Given how many fits have each `made_with`: a sentence if they differ, or else nothing."""
    by_package: dict[str, Counter[str]] = {}
    for text, n_fits in sorted(fits.items()):
        for used in text.split(", ") if text and n_fits else ():
            by_package.setdefault(used.partition(" ")[0], Counter())[used] += n_fits
    mixed = {
        package: listed(f"{used} for {counted(n_fits, 'fit')}" for used, n_fits in tally.items())
        for package, tally in by_package.items()
        if len(tally) > 1
    }
    if "simest" in mixed:
        return (
            f"This study mixes methods ({mixed['simest']}), whose estimates and intervals can "
            "differ, so bias and coverage are those of the mixture; for one method, run it in a "
            "new folder."
        )
    if mixed:
        return (
            f"This study mixes versions of its packages ({'; '.join(mixed.values())}), so its "
            "numbers may not be exactly those of one unbroken run."
        )
    return ""
