"""The kernel for any life cycle: the same modules, run again on another `generated`.

Each copy has a package of its own, named by a checksum of the generated source. That name is in the
key of its machine code, so a life cycle is compiled once, and two that differ only in their names
share the work.
"""

import builtins
import hashlib
import sys
import threading
from collections.abc import Mapping
from functools import lru_cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

from simest.core.jit import COPY_KEY, reached_from
from simest.core.life_cycles.cycle import LifeCycle
from simest.core.life_cycles.files import RIGHT_WHALE

_GENERATED = "simest.estimation.kernel.generated"
_LOADING = threading.RLock()


@lru_cache(maxsize=256)
def module_for(cycle: LifeCycle, name: str) -> Any:
    """The module of that full name, such as the kernel's `objective`, as it is for this cycle."""
    if cycle is not RIGHT_WHALE:
        from simest.estimation.kernel.generate import GENERATED, source

        if (text := source(cycle)) != GENERATED.read_text(encoding="utf-8"):
            with _LOADING:
                return Copy(text, sys.modules).load(name)
    return import_module(name)


class Copy:
    """The modules that depend on one generated source. They are kept in `loaded`."""

    def __init__(
        self, text: str, loaded: dict[str, Any], stand_ins: Mapping[str, Any] | None = None
    ) -> None:
        self._text, self._loaded, self._stand_ins = text, loaded, stand_ins or {}
        self._key = hashlib.sha256(text.encode()).hexdigest()[:20]

    def load(self, name: str) -> Any:
        if name in self._stand_ins:
            return self._stand_ins[name]
        if not (path := _file_if_dependent(name)):
            return import_module(name)
        # Cached machine code finds its module again by this name.
        if (own := f"{name}_{self._key}") not in self._loaded:
            module = ModuleType(own)
            imports = vars(builtins) | {"__import__": self._import}
            vars(module).update(
                {"__builtins__": imports, "__file__": str(path), COPY_KEY: self._key}
            )
            text = self._text if name == _GENERATED else path.read_text(encoding="utf-8")
            self._loaded[own] = module
            try:
                exec(compile(text, path, "exec", dont_inherit=True), vars(module))
            except BaseException:
                del self._loaded[own]
                raise
        return self._loaded[own]

    def _import(self, name: str, *others: Any) -> Any:
        """Copied modules import one another only as `from full.name import things`."""
        is_copied = name in self._stand_ins or _file_if_dependent(name)
        return self.load(name) if is_copied else builtins.__import__(name, *others)


def _file_if_dependent(name: str) -> Path | None:
    spec = find_spec(name) if name.startswith("simest.estimation.") else None
    if spec is None or spec.origin is None:
        return None
    generated = Path(__file__).with_name("generated.py")
    return Path(spec.origin) if generated in reached_from(Path(spec.origin)) else None
