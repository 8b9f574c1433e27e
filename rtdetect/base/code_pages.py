"""The one rule by which bytes become text.

UTF-8 is taken as it is. Other text is in the code page that the user names, or else in the one in which it looks most
like writing. Marks are a word or two long, too short for the statistics that detectors of encodings rely on, so the
look of a text is judged by the commonest characters of each script, and by those of clinical notes.
"""

import codecs
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from rtdetect.base.errors import InputError

WESTERN = "cp1252"
SAMPLE_BYTES = 1 << 14
"""How much text is enough to tell its code page."""

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FOREIGN = re.compile(r"[^\x00-\x7f]+")
_SIGNS = "±²³µμ°§«»‘’“”„–—…€×·№\xa0"  # noqa: RUF001
_WIDE_SIGNS = "μ、。，．：；？！（）「」・ー～\u3000"  # noqa: RUF001


class _Reading(NamedTuple):
    encoding: str | None
    warnings: list[str]


_reading: ContextVar[_Reading] = ContextVar("reading")


@contextmanager
def decoding(encoding: str | None) -> Iterator[list[str]]:
    """Within it, text that is not Unicode is in `encoding`, if given. Yields the list that gets the warnings."""
    token = _reading.set(_Reading(encoding, []))
    try:
        yield _reading.get().warnings
    finally:
        _reading.reset(token)


def checked_encoding(name: str | None) -> str | None:
    """Python's own name for the encoding."""
    try:
        known = name is None or b"onset\t1".decode(name, "replace") == "onset\t1" or "utf" in name.lower()
    except (LookupError, ValueError):
        known = False
    if not known:
        raise InputError(f"--encoding {name!r} is not known; give one such as cp1252, cp1251, shift_jis, gbk or cp949")
    return name and codecs.lookup(name).name


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, if a file that begins with these bytes is in one of them."""
    for mark, name in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return name
    for name, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes):
            return name
    told = _reading.get(_Reading(None, [])).encoding or ""
    return told if told.startswith(("utf-16-", "utf-32-")) and b"\0" in head else None


def decode_file(content: bytes, what: str = "") -> str:
    """A whole text file, which may begin with a byte order mark."""
    if wide := wide_encoding(content):
        return content.decode(wide, "replace")
    return "".join(decode_all(content.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True), what))


def decode(raw: bytes, what: str = "") -> str:
    """One text. A warning calls it `what`, and without that there is none."""
    return raw.decode() if raw.isascii() else decode_all([raw], what)[0]


def decode_all(texts: Sequence[bytes], what: str = "") -> list[str]:
    """Texts that one program wrote, which together tell more of their code page than each alone."""
    legacy = dict.fromkeys(text for text in texts if not is_utf8(text))
    if not legacy:
        return [text.decode() for text in texts]
    convert = decoder_for(list(legacy), what)
    return [convert(text) if text in legacy else text.decode() for text in texts]


def is_utf8(raw: bytes) -> bool:
    try:
        raw.decode()
    except UnicodeDecodeError:
        return False
    return True


def decoder_for(sample: Sequence[bytes], what: str = "") -> Callable[[bytes], str]:
    """The function that decodes texts like these, which are not UTF-8."""
    told, warnings = _reading.get(_Reading(None, []))
    encoding, is_sure = (told, True) if told and not told.startswith(("utf-16", "utf-32")) else _likeliest(sample)

    def warn(problem: str) -> None:
        if what and (warning := f"{what} {problem}") not in warnings:
            warnings.append(warning)

    def convert(raw: bytes) -> str:
        text = _decoded(raw, encoding)
        if "\ufffd" in text:
            warn(f"is not all in {encoding}, and some characters are lost; name its code page with --encoding")
        return text

    if not is_sure:
        warn(f"is not in UTF-8, and is read as {encoding}; if it looks wrong, name its code page with --encoding")
    return convert


def _decoded(raw: bytes, encoding: str) -> str:
    """A field of fixed width may end within a character, which is left out."""
    return codecs.getincrementaldecoder(encoding)("replace").decode(raw)


def _likeliest(sample: Sequence[bytes]) -> tuple[str, bool]:
    """The code page, and whether there is little doubt of it."""
    texts = b"\n".join(sample)[:SAMPLE_BYTES].split(b"\n")
    unicode = "".join(_FOREIGN.findall("\n".join(_decoded(text, "utf-8") for text in texts)))
    is_accented = re.fullmatch("\ufffd?[à-ÿ][à-ÿ\ufffd]*", unicode) and 2 * unicode.count("\ufffd") <= len(unicode)
    if is_accented or len(unicode) > 5 * unicode.count("\ufffd") + 1:  # UTF-8 that was cut off, or has a stray byte
        return "utf-8", True
    scores = {}
    for encoding, weights in _SCRIPTS.items():
        text = " ".join(["", *(_decoded(text, encoding) for text in texts), ""])
        found = [weights(run[0], text[run.start() - 1], text[run.end()]) for run in _FOREIGN.finditer(text)]
        scores[encoding] = sum(map(sum, found)) / max(sum(map(len, found)), 1)
    best = max(scores, key=scores.__getitem__)
    return best, best == WESTERN and scores[best] == 1


def _accented(letters: str, run: str, before: str, after: str) -> list[float]:
    """In a Latin script, such letters stand singly or in twos and threes among plain ones."""
    in_word = (before.isalpha() or after.isalpha()) and len(run.strip(_SIGNS)) <= 3
    fits = (in_word or len(run) == 1) and _is_cased(before + run)
    signs = _SIGNS.lstrip("±²³") if before.isalpha() and after.isalpha() else _SIGNS
    return [1.0 if (c in signs and (fits or in_word)) or (fits and c.lower() in letters) else -1.0 for c in run]


def _alphabet(common: str, rare: str, run: str, before: str, after: str) -> list[float]:
    """In another alphabet, they make whole words."""
    fits = _is_cased(run) and not (before.isalpha() or after.isalpha())
    return [0.5 if c in _SIGNS else -1.0 if not fits else _weight(c, common, rare) for c in run.lower()]


def _weight(letter: str, common: str, rare: str) -> float:
    return 0.95 if letter in common else 0.4 if letter in rare else -1.0


def _is_cased(word: str) -> bool:
    return not any(a.islower() and b.isupper() for a, b in pairwise(word))


def _wide(encoding: str, usual: tuple[int, int], common: str, run: str, before: str, after: str) -> list[float]:
    """Each of the East Asian standards keeps its usual characters in one range of codes."""
    codes = (int.from_bytes(c.encode(encoding, "replace"), "big") for c in run)
    return [
        1.0 if c in common or c in _WIDE_SIGNS else 0.4 if usual[0] <= code <= usual[1] else -1.0
        for c, code in zip(run, codes, strict=True)
    ]


_KANA = "".join(map(chr, (*range(0x3041, 0x3094), *range(0x30A1, 0x30F7))))
_JAPANESE = (
    "発作開始終了閉眼光刺激過呼吸睡眠覚醒体動記録痙攣脳波左右前後中時間分秒入安静患者投与薬電極意識強直代性部全般"
)
_CHINESE = (
    "发作开始结束睁闭眼闪光刺激过度换气睡眠清醒癫痫抽搐脑电波左右前后中时间分秒患者给药极的不有一事件记录动停止侧标注"
)
_TRADITIONAL = (
    "發作開始結束睜閉眼閃光刺激過度換氣睡眠清醒癲癇抽搐腦電波左右前後中時間分秒患者給藥極的不有一事件記錄動停止側標註"
)
_KOREAN = (
    "발작시종료끝눈뜸감음뜨기광자극과호흡수면각성경련뇌파좌우측전후중간분초환투약이다는의에을를가하고지사록움직임상태"
)
_RUSSIAN = "оеаинтсрвлкмдпуяызч", "бгйхжшюцщэфъьёіїєґўјљњћђџ"
_SCRIPTS: dict[str, Callable[[str, str, str], list[float]]] = {  # the first wins a tie
    WESTERN: partial(_accented, "àáâãäåæçèéêëìíîïñòóôõöøùúûüÿßœ¿¡ºª"),
    "cp1250": partial(_accented, "áâäăąćçčďđéęěíîĺľłńňóôöőŕřśşšţťúüůűýźżž"),
    "cp932": partial(_wide, "cp932", (0x8140, 0x9872), _KANA + _JAPANESE),
    "gbk": partial(_wide, "gbk", (0xB0A1, 0xD7F9), _CHINESE),
    "cp949": partial(_wide, "cp949", (0xB0A1, 0xC8FE), _KOREAN),
    "cp950": partial(_wide, "cp950", (0xA440, 0xC67E), _TRADITIONAL),
    "cp1251": partial(_alphabet, *_RUSSIAN),
    "koi8-r": partial(_alphabet, *_RUSSIAN),
    "cp866": partial(_alphabet, *_RUSSIAN),
    "cp1253": partial(_alphabet, "αοιετσνηυρπκμλςάέίήό", "βγδζθξφχψωύώϊϋ"),
}
