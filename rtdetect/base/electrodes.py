"""Which electrodes a channel's label names, however it is spelled."""

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

TEN_TWENTY = (
    *("Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T7", "C3", "Cz"),
    *("C4", "T8", "P7", "P3", "Pz", "P4", "P8", "O1", "O2"),
)
REGIONS = {
    "frontal": ("Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8"),
    "central": ("C3", "Cz", "C4"),
    "temporal": ("T7", "T8", "P7", "P8"),
    "parietal": ("P3", "Pz", "P4"),
    "occipital": ("O1", "O2"),
}
COMMON_REFERENCE = "REF"

_ALIASES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8", "01": "O1", "02": "O2", "0Z": "OZ"}
_SITE = re.compile(r"(FP|AFF?|AFP|FFC|FFT|FCC|FTT|TTP|CCP|CPP|TPP|PPO|POO|F[CT]?|CP?|TP?|PO?|OI?|I)(Z|10|[1-9])H?")
_OFF_GRID = re.compile(r"(A|M|SP|CB)[12](?![0-9A-Z])")
_PREFIX = re.compile(r"^(EEG|RAW|POL)[\s._:-]*")
_NUMBERING = re.compile(r"^(CH\s?\d+|[1-9]\d*)[\s.:_-]+(?=[A-Z])")
_COUNT = re.compile(r"(?<=[\dZ])(_|\.| ?#| (?!0[12]$))\d{1,3}$")
_END = r"(?:FP|FT|[FCTPO])(?:Z|10|[1-9])"
_UNSEPARATED = re.compile(rf"(?P<first>{_END})[ .]*(?P<second>{_END}|[AM][12]|REF|AVG|AV|LE)")
_ABOUT_A_SITE = re.compile(r"CQ|QUALITY|IMP(EDANCE)?|DELTA|THETA|ALPHA|BETA|GAMMA")
_LONGEST = 200
_NOT_EEG = re.compile(
    r"(?<![a-z])(e[ck]g|[hvlri]?eog[a-z]{0,2}|impedance|quality|emg|erg|resp|temp|spo2|sao2|pleth|pulse|ppg|gsr|eda|trig|trg|stim?|status|"
    r"markers?|events?|acc|accel|gyro|mag|aux|misc|photic|vns|counter|battery|hr|loc|roc|x?dc)"
    r"(ger|erometer|scope|iration|erature|[xyz])?(?![a-z])",
    re.IGNORECASE,
)


class Derivation(NamedTuple):
    """A channel as the voltage at `electrode` less that at `reference`."""

    electrode: str
    reference: str


@lru_cache(maxsize=4096)
def electrode_name(text: str) -> str | None:
    """The usual spelling of a 10-20, 10-10 or 10-5 site, with T3 to T6 under their modern names."""
    name = _modern(text.strip(" .").upper())
    if not _SITE.fullmatch(name):
        return None
    return name.replace("FP", "Fp").replace("Z", "z").replace("H", "h")


@lru_cache(maxsize=4096)
def parse_label(label: str) -> Derivation | None:
    """Read labels such as `EEG FP1-REF`, `Fp1.`, `F7-CS2`, `T3/T7` and `T8-P8-0`. None if no site is named."""
    text = label.strip(" \t\x00\ufeff\"'").upper()
    text = re.sub(r"\s*[(\[][^()\[\]]*[)\]]$", "", text[:_LONGEST])  # a unit in brackets
    text = _PREFIX.sub("", _NUMBERING.sub("", text)).removesuffix(" EEG")
    text = _COUNT.sub("", text)
    parts = [_PREFIX.sub("", part.strip(" .")) for part in re.split(r"[-–−:_/]", text)]
    parts = [part for before, part in pairwise(["", *parts]) if before == part or _modern(before) != _modern(part)]
    if joined := _UNSEPARATED.fullmatch(parts[0]):
        parts = [joined["first"], joined["second"], *parts[1:]]
    electrode = electrode_name(parts[0])
    if electrode is None or any(map(_ABOUT_A_SITE.fullmatch, parts[1:])):
        return None
    is_occipital = parts[1:2] in (["01"], ["02"]) and not electrode.startswith("F")
    if len(parts) == 1 or not parts[1] or (parts[1].isdigit() and not is_occipital):  # a number counts the channels
        return Derivation(electrode, COMMON_REFERENCE)
    return Derivation(electrode, electrode_name(parts[1]) or parts[1])


def _modern(name: str) -> str:
    return _ALIASES.get(name, name)


def is_ecg(label: str) -> bool:
    return re.search("E[CK]G", label.upper()) is not None


def is_auxiliary(label: str) -> bool:
    """Whether a label names something other than EEG: ECG, a trigger, an accelerometer or a dummy."""
    if parse_label(label) is not None:
        return False
    return not re.sub(r"^-+\d+$", "", label).strip(" .-\x00") or _NOT_EEG.search(label) is not None


def is_ear(label: str) -> bool:
    """Whether a label names an ear, a mastoid or another electrode of a scalp montage that is off the grid."""
    return _OFF_GRID.match(_PREFIX.sub("", label.strip().upper())) is not None


def numbered_in_banks(labels: Sequence[str]) -> bool:
    """Whether labels such as `C3` are socket numbers: `C11` exists on a BioSemi cap or a grid, but is no site."""
    return any(re.fullmatch(r"[CFIOPT](1[1-9]|[2-9]\d)", label.strip().upper()) for label in labels)
