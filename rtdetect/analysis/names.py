"""The methods on offer, by name."""

from collections.abc import Sequence

from rtdetect.base.errors import InputError

AR_METHODS = ("yule-walker", "covariance", "modified-covariance", "burg")
ESTIMATORS = ("periodogram", "welch", "multitaper", *AR_METHODS, "lomb-scargle", "music")
RECURSIVE_METHODS = ("burg", "yule-walker")
CRITERIA = ("aic", "fpe", "bic", "kic", "mdl", "cat")


def choose(name: str, names: Sequence[str], what: str = "method") -> str:
    """The one of `names` that is meant, whatever the case and the separators."""
    for known in names:
        if _letters(known) == _letters(str(name)):
            return known
    raise InputError(f"the {what} must be one of {', '.join(names)}, not {name!r}")


def _letters(name: str) -> str:
    return "".join(c for c in name.lower() if c not in "-_ ")
