"""Guessing the code page of text that is not Unicode."""

import codecs
import re
from collections.abc import Callable

FOREIGN_WORD = re.compile(r"(?<![A-Za-z])[A-Za-z]*[^\x00-\x7f](?:[A-Za-z]|[^\x00-\x7f])*")
_SPACED = re.compile("[가-힣] [가-힣]")
_TYPOGRAPHY = "\xa0°·–—‘’“”…€´«»®™©"


def attempt(data: bytes, encoding: str) -> str | None:
    """The text, which may end within a character, or None if it is not in this encoding."""
    try:
        return codecs.getincrementaldecoder(encoding)().decode(data)
    except UnicodeError:
        return None


def guess(sample: bytes) -> tuple[str, str] | None:
    """The code page in which most words look natural, and one such word.

    Statistical detectors need prose, and ids are a few names: they only serve as a last resort.
    """
    best, best_share = None, 0.7
    for encoding, natural in _CODE_PAGES.items():
        text = attempt(sample + b"\n", encoding) or ""
        words = FOREIGN_WORD.findall(text)
        share = sum(map(natural, words)) / len(words) if words else 0
        # Hangul reads as common Chinese characters, but many Chinese ones never read as Hangul.
        if encoding == "cp949" and len({*"".join(words)}) < (5 if _SPACED.search(text) else 12):
            continue
        if share > best_share:
            best, best_share = (encoding, words[0]), share
    if best is None:
        from charset_normalizer import from_bytes

        match = from_bytes(sample).best()
        if match is not None and match.coherence > 0.5 and len(sample) > 500:
            return match.encoding, "".join(FOREIGN_WORD.findall(str(match))[:1])
    return best


def _cased(word: str) -> bool:
    return word[1:] == word[1:].lower() or word.isupper()


def _western(word: str) -> float:
    letters = re.sub(f"[{_TYPOGRAPHY}]", "", word)
    accented = [char for char in letters if not char.isascii()]
    mostly_plain = len(accented) <= max(1, 0.6 * len(letters))
    return mostly_plain and all(char.isalpha() for char in accented)


def _cyrillic(word: str) -> float:
    return re.fullmatch("[А-яЁёІіЇїЄє]{3,}", word) is not None and _cased(word)


def _common(encoding: str, *ranges: tuple[int, int]) -> Callable[[str], float]:
    """Scores a word by its share of characters from the everyday part of a code page."""

    def share(word: str) -> float:
        foreign = [char for char in word if not char.isascii()]
        # One amid Latin letters is more likely an accent, read together with the next letter.
        if re.search("[a-z][一-鿿가-힣](?:[a-z]|$)|^[一-鿿가-힣][a-z]", word):
            return 0
        codes = [int.from_bytes(char.encode(encoding, "replace")) for char in foreign]
        hits = sum(low <= code <= high for code in codes for low, high in ranges)
        return hits / max(len(codes), 1)

    return share


def _chinese(word: str) -> float:
    everyday = _common("gb2312", (0xA1A1, 0xA3FE), (0xA8A1, 0xA8BA), (0xB0A1, 0xD7F9))
    rare = _common("gb2312", (0xD8A1, 0xF7FE))
    return everyday(word) + 0.5 * rare(word)


# Of code pages that fit equally, the earlier wins.
_CODE_PAGES: dict[str, Callable[[str], float]] = {
    "cp1252": _western,
    "cp949": _common("euc_kr", (0xB0A1, 0xC8FE)),
    "gb18030": _chinese,
    "cp1251": _cyrillic,
    "cp932": _common("cp932", (0x8140, 0x8396), (0x889F, 0x9872)),
    "cp950": _common("cp950", (0xA140, 0xC67E)),
}
