"""Caps and nets by name, for amplifiers that number their sockets and do not say where the electrodes are.

BioSemi's 32 and 64 are MNE's montages of those names, and its 128 has each 10-10 site at the nearest electrode of
MNE's. OpenBCI and Unicorn are in the order of BrainFlow's board descriptions. EGI's HydroCel nets have the usual
10-10 equivalents, which the tests hold against MNE's positions.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from rtdetect.base.electrodes import electrode_name, is_auxiliary

SKIP = "-"
"""The label of a column that is not to be used."""

_NUMBERED = re.compile(r"(.*?)(\d{1,4})")
_VERTEX = ("vref", "vertex reference", "cz", "ref")


@dataclass(frozen=True)
class Cap:
    """`sites` has a label for each socket in order, and `-` for an electrode that is at no 10-10 site.

    `sockets` are the maker's names for them. `trailing` are the numbers of other columns that may follow the
    electrodes in a source without labels. `maker` matches the name of such an amplifier's stream.
    """

    name: str
    sites: tuple[str, ...]
    sockets: tuple[str, ...]
    trailing: tuple[int, ...]
    maker: str
    vertex_reference: bool = False

    def labels_for(self, own: Sequence[str]) -> list[str] | None:
        """A label for each of a source's columns, or None if it is not certain which are the cap's."""
        places = self._by_name(own, self.sockets) or self._by_name(own, self.sites) or self._by_order(own)
        if places is None:
            return None
        named = dict(zip(places, self.sites, strict=True))
        after, count = max(places) + 1, len(self.sites)
        if self.vertex_reference and after < len(own):
            label = own[after].strip().lower()
            if label in _VERTEX or re.fullmatch(rf"\D*{count + 1}", label):
                named[after] = "Cz"
        return [named.get(place, SKIP) for place in range(len(own))]

    def resembles(self, own: Sequence[str], name: str) -> bool:
        """Whether a source's labels, or its name together with its width, are those of this cap's amplifier."""
        return bool(self._by_name(own, self.sockets) or (re.search(self.maker, name, re.I) and self._by_order(own)))

    def _by_name(self, own: Sequence[str], names: Sequence[str]) -> list[int] | None:
        first: dict[str, int] = {}
        for place, label in enumerate(own):
            first.setdefault(_key(label), place)
        keys = list(map(_key, names))
        return [first[key] for key in keys] if SKIP not in names and all(key in first for key in keys) else None

    def _by_order(self, own: Sequence[str]) -> list[int] | None:
        """The one run of numbered labels that is long enough, such as `EEG 1` to `EEG 8`; else all that may be EEG."""
        count, signals = len(self.sites), [place for place, label in enumerate(own) if not is_auxiliary(label)]
        families: dict[str, list[int]] = {}
        for place in signals:
            if match := _NUMBERED.fullmatch(own[place].strip()):
                families.setdefault(match[1], []).append(place)
        fitting = [places for places in families.values() if len(places) - count in (0, *self.trailing)]
        if len(fitting) == 1 and self.maker != _BIOSEMI:  # whose sockets come in several lettered banks
            return fitting[0][:count]
        return signals[:count] if len(signals) - count in (0, *self.trailing) else None


@lru_cache(maxsize=4096)
def _key(label: str) -> str:
    label = re.sub(r"^(eeg[ _-]|1-)(?=[a-z])", "", label.strip().lower())  # ActiView numbers its boxes
    return electrode_name(label) or label


def _sites(sockets: Sequence[str], pairs: str) -> tuple[str, ...]:
    named = dict(pair.split("=") for pair in pairs.split())
    return tuple(named.get(socket, SKIP) for socket in sockets)


def _banks(count: int) -> tuple[str, ...]:
    return tuple(f"{'ABCD'[i // 32]}{i % 32 + 1}" for i in range(count))


def _biosemi(sites: Sequence[str]) -> Cap:
    return Cap(f"biosemi{len(sites)}", tuple(sites), _banks(len(sites)), (8,), _BIOSEMI)


def _openbci(count: int) -> Cap:
    sockets = tuple(f"EXG Channel {number}" for number in range(count))
    return Cap(f"openbci{count}", tuple(_OPENBCI.split()[:count]), sockets, (3,), "obci|openbci|cyton")


def _egi(count: int, pairs: str) -> Cap:
    sockets = tuple(f"E{number}" for number in range(1, count + 1))
    return Cap(f"egi{count}", _sites(sockets, pairs), sockets, (1,), r"\begi|net ?amp", vertex_reference=True)


_BIOSEMI = "biosemi"
_OPENBCI = "Fp1 Fp2 C3 C4 P7 P8 O1 O2 F7 F8 F3 F4 T7 T8 P3 P4"
_UNICORN = "Fz C3 Cz C4 Pz PO7 Oz PO8"
_BIOSEMI_32 = """
Fp1 AF3 F7 F3 FC1 FC5 T7 C3 CP1 CP5 P7 P3 Pz PO3 O1 Oz O2 PO4 P4 P8 CP6 CP2 C4 T8 FC6 FC2 F4 F8 AF4 Fp2 Fz Cz
"""
_BIOSEMI_64 = """
Fp1 AF7 AF3 F1 F3 F5 F7 FT7 FC5 FC3 FC1 C1 C3 C5 T7 TP7 CP5 CP3 CP1 P1 P3 P5 P7 P9 PO7 PO3 O1 Iz Oz POz Pz CPz
Fpz Fp2 AF8 AF4 AFz Fz F2 F4 F6 F8 FT8 FC6 FC4 FC2 FCz Cz C2 C4 C6 T8 TP8 CP6 CP4 CP2 P2 P4 P6 P8 P10 PO8 PO4 O2
"""
_BIOSEMI_128 = """
C29=Fp1 C17=Fpz C16=Fp2 C30=AF7 C28=AF3 C19=AFz C15=AF4 C8=AF8 D7=F7 D5=F5 D4=F3 C25=F1 C21=Fz C12=F2 C4=F4 C5=F6
C7=F8 D8=FT7 D10=FC5 D12=FC3 C24=FC1 C23=FCz C11=FC2 B31=FC4 B29=FC6 B27=FT8 D23=T7 D21=C5 D19=C3 D14=C1 A1=Cz B20=C2
B22=C4 B24=C6 B26=T8 D24=TP7 D26=CP5 D28=CP3 D16=CP1 A3=CPz B2=CP2 B18=CP4 B16=CP6 B14=TP8 D31=P7 D29=P5 A7=P3 A5=P1
A19=Pz A32=P2 B4=P4 B13=P6 B11=P8 A10=PO7 A17=PO3 A21=POz A30=PO4 B7=PO8 A15=O1 A23=Oz A28=O2 A25=Iz
"""
_EGI_32 = """
E1=Fp1 E2=Fp2 E3=F3 E4=F4 E5=C3 E6=C4 E7=P3 E8=P4 E9=O1 E10=O2 E11=F7 E12=F8 E13=T7 E14=T8 E15=P7 E16=P8 E17=Fz
E19=Pz E20=Oz E28=FCz
"""
_EGI_64 = """
E10=Fp1 E5=Fp2 E11=AF3 E8=AFz E2=AF4 E18=F7 E13=F5 E12=F3 E9=F1 E6=Fz E3=F2 E60=F4 E59=F6 E58=F8 E19=FT7 E14=FC5
E15=FC3 E7=FC1 E4=FCz E54=FC2 E53=FC4 E57=FC6 E56=FT8 E24=T7 E22=C5 E20=C3 E16=C1 E51=C2 E50=C4 E49=C6 E52=T8 E25=TP7
E26=CP5 E21=CP1 E41=CP2 E46=CP6 E48=TP8 E30=P7 E27=P5 E28=P3 E31=P1 E34=Pz E40=P2 E42=P4 E45=P6 E44=P8 E33=PO3
E36=POz E38=PO4 E35=O1 E37=Oz E39=O2
"""
_EGI_128 = """
E22=Fp1 E15=Fpz E9=Fp2 E26=AF7 E23=AF3 E16=AFz E3=AF4 E2=AF8 E33=F7 E27=F5 E24=F3 E19=F1 E11=Fz E4=F2 E124=F4 E123=F6
E122=F8 E34=FT7 E28=FC5 E29=FC3 E13=FC1 E6=FCz E112=FC2 E111=FC4 E117=FC6 E116=FT8 E45=T7 E41=C5 E36=C3 E30=C1 E105=C2
E104=C4 E103=C6 E108=T8 E46=TP7 E47=CP5 E42=CP3 E37=CP1 E55=CPz E87=CP2 E93=CP4 E98=CP6 E102=TP8 E58=P7 E51=P5 E52=P3
E60=P1 E62=Pz E85=P2 E92=P4 E97=P6 E96=P8 E65=PO7 E67=PO3 E72=POz E77=PO4 E90=PO8 E70=O1 E75=Oz E83=O2
"""
_EGI_256 = """
E37=Fp1 E26=Fpz E18=Fp2 E46=AF7 E34=AF3 E12=AF4 E10=AF8 E47=F7 E48=F5 E36=F3 E29=F1 E21=Fz E5=F2 E224=F4 E222=F6 E2=F8
E62=FT7 E49=FC5 E42=FC3 E24=FC1 E15=FCz E207=FC2 E206=FC4 E213=FC6 E211=FT8 E69=T7 E64=C5 E59=C3 E44=C1 E185=C2
E183=C4 E194=C6 E202=T8 E84=TP7 E76=CP5 E66=CP3 E79=CP1 E81=CPz E143=CP2 E164=CP4 E172=CP6 E179=TP8 E96=P7 E86=P5
E87=P3 E88=P1 E101=Pz E142=P2 E153=P4 E162=P6 E170=P8 E97=PO7 E109=PO3 E119=POz E140=PO4 E161=PO8 E116=O1 E126=Oz
E150=O2
"""

CAPS = {
    cap.name: cap
    for cap in (
        _biosemi(_BIOSEMI_32.split()),
        _biosemi(_BIOSEMI_64.split()),
        _biosemi(_sites(_banks(128), _BIOSEMI_128)),
        _openbci(8),
        _openbci(16),
        Cap("unicorn", tuple(_UNICORN.split()), tuple(_UNICORN.split()), (6, 7, 9), r"unicorn|^UN-\d"),
        _egi(32, _EGI_32),
        _egi(64, _EGI_64),
        _egi(128, _EGI_128),
        _egi(256, _EGI_256),
    )
}


def cap_named(text: str) -> Cap | None:
    """The cap of that name, in any case and with or without a separator before its number."""
    return CAPS.get(re.sub(r"[ _-]", "", text).lower())


def cap_advice(labels: Sequence[str], stream: str = "") -> str:
    """A sentence that suggests the cap which a source looks like, or nothing. `stream` is a live stream's name."""
    unplaced = [cap for cap in CAPS.values() if not {*map(_key, labels)} >= {*cap.sites} - {SKIP}]
    alike = [cap for cap in unplaced if cap.resembles(labels, stream)]
    if not alike:
        return ""
    name = max(alike, key=lambda cap: len(cap.sites)).name
    return f"its channels look like those of the cap {name}; if that is the one in use, give --channels {name}"
