"""What the user says their own texts and columns mean."""

import re
import unicodedata
from collections.abc import Mapping
from fnmatch import fnmatchcase

from rtdetect.base.errors import InputError
from rtdetect.sources.labels.mark_texts import END, ONSET, OTHER, SEIZURE, Meaning, meaning_of

_ROLE = r"seizure|ignore|record|text|(?:onset|end|duration)(?:_(?:s|ms|min|samples|clock|elapsed))?"
_ENTRY = re.compile(r"\s*(.+?)\s*=\s*(\w+)\s*(?:,|$)")
_HELP = (
    'write it as "Anfall Beginn=onset,Anfall Ende=end". A text may be seizure, onset, end or ignore; '
    "a column may also be duration, record or text"
)


class LabelMap:
    """Texts and names of columns, each with its role. Case and spacing do not matter, and `*` is any run of text.

    It notes which of its entries have applied, so that a mistyped one can be named.
    """

    def __init__(self, given: Mapping[str, str] | str | None = None) -> None:
        entries = _parsed(given) if isinstance(given, str) else {} if given is None else given
        if not isinstance(entries, Mapping):
            raise InputError(f"the label map must be a dictionary or text, not {given!r}; {_HELP}")
        self.roles = {str(text): str(role).strip().lower() for text, role in entries.items()}
        for text, role in self.roles.items():
            if not re.fullmatch(_ROLE, role):
                raise InputError(f"--label-map gives {text!r} the unknown meaning {role!r}; {_HELP}")
        self._applied: set[str] = set()

    def role_of(self, text: str, wildcards: bool = True) -> str | None:
        """BrainVision's `Comment/Anfall` and a column's `label/1` are also known by either part."""
        spellings = [_folded(spelling) for spelling in (text, *text.split("/", 1)[::-1])]
        keys = [key for spelling in spellings for key in self.roles if _folded(key) == spelling]
        for key in self.roles if wildcards else ():
            if any(fnmatchcase(spelling, re.sub(r"[\[?]", r"[\g<0>]", _folded(key))) for spelling in spellings[:2]):
                keys.append(key)
        self._applied.update(keys[:1])
        return self.roles[keys[0]] if keys else None

    def meaning_of(self, text: str, in_list: bool = False) -> Meaning:
        role = self.role_of(text)
        return Meaning(role) if role in (SEIZURE, ONSET, END, OTHER) else meaning_of(text, in_list)

    @property
    def unused(self) -> list[str]:
        return [key for key in self.roles if key not in self._applied]


def _parsed(text: str) -> dict[str, str]:
    if not text.strip() or _ENTRY.sub("", text).strip():
        raise InputError(f"--label-map {text!r} is not understood; {_HELP}")
    return dict(_ENTRY.findall(text))


def _folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", text).casefold().split())
