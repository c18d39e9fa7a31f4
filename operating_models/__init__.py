"""Operating models: simulated individual whales, and surveys of them."""

from importlib import import_module
from typing import Any

import simest.core  # noqa: F401  (it notes the time, for the compile cache)

# Imported on first use, so that reading a model file does not load numba.
_HOMES = {
    "OperatingModel": "model",
    "load_operating_model": "model",
    "vary": "model",
    "median_parameters": "truth",
    "replicate_parameters": "truth",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
