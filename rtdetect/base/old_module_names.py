"""The modules that held public classes in 0.1.0, which scripts and pickles still name."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

_NOW_AT = {
    "rtdetect.errors": "rtdetect.base.errors",
    "rtdetect.events": "rtdetect.base.events",
    "rtdetect.sources.signal": "rtdetect.base.signal",
    "rtdetect.segments.dataset": "rtdetect.training.segments.dataset",
    "rtdetect.cursor.scores": "rtdetect.training.cursor.scores",
}


class _Forwarder(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # tools that look through all modules must not set off an import
            raise AttributeError(name)
        return getattr(import_module(_NOW_AT[self.__name__]), name)


def keep_old_module_names() -> None:
    """Nothing is imported until a name is asked of one."""
    sys.modules.update({name: _Forwarder(name) for name in _NOW_AT})
