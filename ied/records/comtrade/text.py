"""Bytes to text, for files that do not name their encoding."""

import codecs
import math
import re
import unicodedata
from collections.abc import Callable

_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

# A cost is roughly minus the log of a character's probability in that language.
_UNLIKELY = 12.0
_POOR_COST_PER_BYTE = 5.2
_RUSSIAN = {c: 2.2 + 0.11 * rank for rank, c in enumerate("оаеинтрсвлкпмдузяыьбгчйфцхжшюэщъёіїє")}
_SYMBOLS = "°µ²³±ºª№–—«»Ωφ"
_SUBSTATION_CHINESE = "电压流线路母开关保护相跳闸零序变主站高低中侧动作录波器合位置备用段号回差量故障"


def unicode_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, gives away."""
    for mark, encoding in _BOMS:
        if data.startswith(mark):
            return encoding
    head = data[:200]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 5 and min(even, odd) <= len(head) / 50:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def decode(data: bytes) -> tuple[str, str | None]:
    """The text, and the code page if one had to be inferred."""
    if encoding := unicode_encoding(data):
        return data.decode(encoding, "replace"), None
    text = data.decode("utf-8", "replace")
    # Recorders cut names at a byte count, which can split a character of otherwise sound UTF-8.
    broken = text.count("\ufffd")
    if not broken or 10 * broken < len(text) - len(text.encode("ascii", "ignore")):
        return text, None
    page = _code_page(data)
    return data.decode(page, "replace"), page


def _code_page(data: bytes) -> str:
    # A CFG has a handful of words among its numbers, too few for a general detector, which is
    # therefore asked only when none of the usual code pages makes sense of them.
    fields = [f for f in dict.fromkeys(re.split(rb"[,\r\n]", data[:200_000])) if not f.isascii()]
    sample = b" \n".join(fields)[:4000]
    costs = {page: _cost(sample.decode(page, "replace"), model) for page, model in _PAGES.items()}
    best = min(costs, key=costs.__getitem__)
    foreign_bytes = sum(byte > 127 for byte in sample)
    if foreign_bytes >= 20 and costs[best] > _POOR_COST_PER_BYTE * foreign_bytes:
        from charset_normalizer import from_bytes

        if found := from_bytes(sample).best():
            return found.encoding
    return best


def _cost(text: str, model: Callable[[str, str, str], float]) -> float:
    around = zip(f" {text}", text, f"{text[1:]} ", strict=False)
    return math.fsum(
        4.0 if char in _SYMBOLS else model(before, char, after)
        for before, char, after in around
        if not char.isascii()
    )


def _is_latin(char: str) -> bool:
    return char.isascii() and char.isalpha()


def _case_cost(before: str, char: str) -> float:
    return 0.0 if char.islower() else 4.0 if before.islower() else 0.4


def _cyrillic(before: str, char: str, after: str) -> float:
    # One Latin letter before it is normal: "Iв".
    mixed = 1.0 * _is_latin(before) + 3.0 * _is_latin(after) + 2.0 * (_is_latin(before) and before.islower())
    return _RUSSIAN.get(char.lower(), _UNLIKELY) + _case_cost(before, char) + mixed


def _latin(letters: str, cost: float) -> Callable[[str, str, str], float]:
    def model(before: str, char: str, after: str) -> float:
        if char.lower() not in letters:
            return _UNLIKELY
        return cost + _case_cost(before, char) + (0.0 if _is_latin(before) or _is_latin(after) else 4.0)

    return model


def _chinese(_before: str, char: str, _after: str) -> float:
    if char in _SUBSTATION_CHINESE:
        return 4.5
    code = char.encode("gb2312", "ignore")
    # Rows B0 to D7 hold the everyday characters, and A1 to A3 punctuation and numerals.
    return 8.0 if code and (0xB0 <= code[0] <= 0xD7 or code[0] <= 0xA3) else 16.0


def _japanese(_before: str, char: str, _after: str) -> float:
    code = char.encode("cp932", "ignore")
    return _UNLIKELY if len(code) < 2 else 5.0 if "ぁ" <= char <= "ー" else 8.5 if code[0] <= 0x98 else 16.0


def _korean(_before: str, char: str, _after: str) -> float:
    everyday = len(char.encode("euc-kr", "ignore")) == 2 and unicodedata.name(char, "").startswith("HANGUL")
    return 7.5 if everyday else 16.0


_PAGES: dict[str, Callable[[str, str, str], float]] = {
    "cp1252": _latin("àáâãäåæçèéêëìíîïñòóôõöøùúûüß", 3.0),
    "cp1251": _cyrillic,
    "cp866": _cyrillic,
    "gbk": _chinese,
    "cp1250": _latin("áäąćčďéęěíłľńňóôöőřśšşťţúůüűýźżžăâî", 3.3),
    "cp850": _latin("àáâãäåçèéêíñóôõöúüß", 3.5),
    "koi8-r": _cyrillic,
    "cp932": _japanese,
    "cp949": _korean,
}
