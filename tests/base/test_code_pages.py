"""The one rule by which bytes become text."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rtdetect import InputError
from rtdetect.base.code_pages import checked_encoding, decode, decode_all, decode_file, decoding

RUSSIAN = ["Начало приступа", "конец приступа", "ГЛАЗА ЗАКРЫТЫ", "Фотостимуляция 10 Гц", "судороги"]
MARKS = {
    "cp1252": ["début crise", "Augen geöffnet", "7 µV/mm", "convulsão", "à gauche", "kohtaus päättyy", "café", "37 °C"],
    "cp1250": ["początek napadu", "drgawki całego ciała"],
    "cp932": ["発作開始", "発作終了", "けいれん", "スパイク", "閉眼", "母親が来室", "Sz 右手"],
    "gbk": ["发作开始", "发作结束", "睁眼", "患者翻身", "口角抽动"],
    "cp949": ["발작 시작", "발작 종료", "눈 감음", "간호사 방문"],
    "cp950": ["發作開始", "發作結束", "病人翻身"],
    "cp1251": RUSSIAN,
    "koi8-r": [text for text in RUSSIAN if not text.isupper()],
    "cp866": RUSSIAN,
    "cp1253": ["έναρξη κρίσης", "τέλος κρίσης"],
}


@pytest.mark.parametrize("encoding", MARKS)
def test_marks_are_read_alone_and_together_and_only_western_text_without_a_warning(encoding):
    texts = MARKS[encoding]
    assert [decode(text.encode(encoding)) for text in texts] == texts
    with decoding(None) as warnings:
        assert decode_all([b"plain", *(text.encode(encoding) for text in texts)], "it") == ["plain", *texts]
    assert [encoding in warning and "--encoding" in warning for warning in warnings] == [True] * (encoding != "cp1252")


def test_the_users_word_settles_it_and_leaves_utf_8_alone():
    with decoding("cp1255") as warnings:
        assert decode_all(["התקף".encode("cp1255"), "début".encode()], "it") == ["התקף", "début"]
    assert warnings == []
    with decoding("ascii") as warnings:
        assert decode("début".encode("cp1252"), "it") == "d\ufffdbut"
    assert "characters are lost" in warnings[0]


@pytest.mark.parametrize("encoding", ["utf-8", "cp932"])
def test_a_field_that_ends_within_a_character(encoding):
    assert decode("発作開始".encode(encoding)[:-1]) == "発作開"


@pytest.mark.parametrize("name", ["klingon", "", "hex", "rot13", "cp037", "utf\0", "utf-99"])
def test_what_is_no_encoding_of_text_is_refused(name):
    with pytest.raises(InputError, match="--encoding"):
        checked_encoding(name)


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(st.text(st.characters(codec="utf-8", exclude_characters="\0\ufeff")), st.binary())
def test_unicode_comes_back_and_nothing_raises(text, junk):
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-32"):
        assert decode_file(text.encode(encoding)) == text
    assert isinstance(decode_file(junk), str)
