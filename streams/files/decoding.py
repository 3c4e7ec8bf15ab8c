"""Bytes to text. Unicode is recognised; a code page is given, declared, or guessed aloud."""

import codecs
import re
from collections.abc import Callable, Iterator

from ...core import limits
from ...core.errors import InputError
from .opening import Stream, check_document
from .reading import Reading, shown

BLOCK_BYTES = 2**22
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
_FOREIGN_WORD = re.compile(r"(?<![A-Za-z])[A-Za-z]*[^\x00-\x7f](?:[A-Za-z]|[^\x00-\x7f])*")
_SPACED = re.compile("[가-힣] [가-힣]")
_TYPOGRAPHY = "\xa0°·–—‘’“”…€´«»®™©"


def text_blocks(stream: Stream, reading: Reading) -> Iterator[str]:
    """The text in blocks of whole lines, with line ends as they are."""
    rest = ""
    for text in _decoded(stream, reading):
        text = rest + text
        # A final CR may be half of a CRLF.
        end = max(text.rfind("\n"), text.rfind("\r", 0, -1)) + 1
        rest = text[end:]
        if len(rest) > limits.LINE_BYTES:
            raise InputError(f"{stream.name}: has a line over {limits.LINE_BYTES:,} bytes long")
        if end:
            yield text[:end]
    if rest := rest.rstrip("\x1a"):  # DOS marks the end of a file so.
        yield rest


def whole_text(stream: Stream, reading: Reading) -> str:
    return "".join(document_pieces(stream, reading))


def document_pieces(stream: Stream, reading: Reading) -> Iterator[str]:
    """The text cut anywhere, for formats that are held in memory and so have a size limit."""
    size = 0
    for piece in _decoded(stream, reading):
        size += len(piece)
        check_document(stream.name, size)
        yield piece


def opening_text(stream: Stream) -> str:
    """The start of the file, decoded well enough to tell its format."""
    encoding = _unicode_form(stream) or "utf-8"
    return stream.head.decode(encoding, "replace").lstrip("\ufeff \t\r\n")


def _decoded(stream: Stream, reading: Reading) -> Iterator[str]:
    encoding = _unicode_form(stream)
    decoder = None if encoding is None else codecs.getincrementaldecoder(encoding)()
    line = 1
    while True:
        block = stream.data.read(BLOCK_BYTES)
        if decoder is None and not block.isascii():
            block += stream.data.readline(4096)
            encoding = _choose(block, stream, reading)
            decoder = codecs.getincrementaldecoder(encoding)()
        try:
            text = block.decode() if decoder is None else decoder.decode(block, final=not block)
        except UnicodeDecodeError as error:
            line += error.object.count(b"\n", 0, error.start)
            raise InputError(
                f"{stream.name}, line {line}: is not valid {encoding}; the file is damaged, "
                "mixes encodings, or needs another --encoding"
            ) from None
        if not block:
            return
        line += text.count("\n")
        yield text


def _unicode_form(stream: Stream) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes in the first line."""
    head = stream.head
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    first_line, _, rest = head.partition(b"\n")
    if b"\0" not in first_line + rest[:1] or head.count(0) < max(2, head.count(b"\n") // 2):
        return None
    width = 4 if head.count(0) > 0.6 * len(head) else 2
    little = head[width - 1 :: width].count(0) >= head[::width].count(0)
    encoding = f"utf-{8 * width}-{'le' if little else 'be'}"
    if re.search("[\x00-\x08\x0e-\x19\ufffd]", head.decode(encoding, "replace")[:-1]):
        raise InputError(f"{stream.name}: is not text, nor in a binary format that can be read")
    return encoding


def _choose(block: bytes, stream: Stream, reading: Reading) -> str:
    if declared := _DECLARED.match(stream.head):
        try:
            if "<".encode(name := declared[1].decode()) == b"<" and _try(block, name) is not None:
                return name
        except (LookupError, ValueError):
            pass
    if _try(block, "utf-8") is not None:
        return "utf-8"
    if reading.inputs.encoding is not None:
        reading.note(stream.name, f"decoded as {reading.inputs.encoding}")
        return reading.inputs.encoding
    foreign = [line for line in block.splitlines() if not line.isascii()]
    sample = b"\n".join(foreign[:500])
    loose = re.sub("[\0-\x7f]+", "", sample.decode("utf-8", "replace"))
    if 2 * loose.count("\ufffd") < len(loose):
        return "utf-8"  # With a damaged line, which decoding will name.
    guess = _guess(sample)
    if guess is None:
        example = _FOREIGN_WORD.findall(sample.decode("utf-8", "replace"))[0]
        raise InputError(
            f"{stream.name}: is not UTF-8, and {shown(example)} does not show which code page it "
            "is in; name it with --encoding, such as cp1250, gbk or shift_jis"
        )
    encoding, example = guess
    reading.warn(
        stream.name,
        f"is not UTF-8, and was read as {encoding}, which gives {shown(example)}; "
        "if that is wrong, name the code page with --encoding",
    )
    return encoding


def _try(data: bytes, encoding: str) -> str | None:
    try:
        return codecs.getincrementaldecoder(encoding)().decode(data)
    except UnicodeError:
        return None


def _guess(sample: bytes) -> tuple[str, str] | None:
    """The code page in which most words look natural, and one such word.

    Statistical detectors need prose, and ids are a few names: they only serve as a last resort.
    """
    best, best_share = None, 0.7
    for encoding, natural in _CODE_PAGES.items():
        text = _try(sample + b"\n", encoding) or ""
        words = _FOREIGN_WORD.findall(text)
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
            return match.encoding, "".join(_FOREIGN_WORD.findall(str(match))[:1])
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
