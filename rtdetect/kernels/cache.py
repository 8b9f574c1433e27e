"""The cache of compiled kernels. Whatever is wrong with it, a run compiles again and goes on.

Numba's own notices a change to a kernel's file alone, and not to the kernels, vectors and constants that are compiled
into it. It also ends the run when one of its files is damaged or cannot be written.
"""

import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

from numba.core import config
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys

_PACKAGE = Path(__file__).parents[1]
LAYERS = (("base", "kernels"), ("condition", "features", "classifiers"), ("analysis",), ("pipelines",))
"""The packages that hold kernels, or what they are built from. None imports from a later layer."""


def _layer_of(module: str) -> int:
    package = module.removeprefix("rtdetect.").partition(".")[0]
    return next((layer for layer, packages in enumerate(LAYERS) if package in packages), len(LAYERS) - 1)


@cache
def _fingerprint(layer: int) -> str:
    """Of all that a kernel in this layer can be built from."""
    digest = sha256((_fingerprint(layer - 1) if layer else repr((config.BOUNDSCHECK, config.CPU_FEATURES))).encode())
    for path in sorted(path for package in LAYERS[layer] for path in (_PACKAGE / package).rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


class _Files(IndexDataCacheFile):
    """Each entry says what it is for, since a killed run, or two at once, can leave the index pointing wrongly."""

    def save(self, key: Any, data: Any) -> None:
        content = self._dump((self._source_stamp, key, data))
        super().save(key, (sha256(content).digest(), content))

    def load(self, key: Any) -> Any:
        digest, content = super().load(key) or (None, b"")
        if digest != sha256(content).digest():
            return None
        stamp, own_key, data = pickle.loads(content)
        return data if (stamp, own_key) == (self._source_stamp, key) else None

    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except Exception:  # unpickling a damaged file can raise anything
            return {}


class KernelCache(FunctionCache):
    def __init__(self, function: Any, variant: str, unusable: Callable[[], None]) -> None:
        """`variant` parts builds of one function. `unusable` is called if Numba's classes are not as expected."""
        super().__init__(function)
        self._unusable = unusable
        stamp = self._impl.locator.get_source_stamp(), _fingerprint(_layer_of(function.__module__))
        self._cache_file = _Files(self._cache_path, self._impl.filename_base + variant, stamp)

    def holds(self, signature: Any, context: Any) -> bool:
        return self._index_key(signature, context.codegen()) in self._cache_file._load_index()

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba's own first imports all that its compiler needs, SciPy included, which is a third of a short run."""
        with suppress(Exception):
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError:
            pass
        except (AttributeError, TypeError):
            self._unusable()
