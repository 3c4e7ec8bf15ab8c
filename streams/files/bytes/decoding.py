"""Bytes to text. Unicode is recognised; a code page is given, declared, or guessed aloud."""

import codecs
import re
from collections.abc import Iterator

from ....core.base import limits
from ....core.base.errors import InputError
from ..base.reading import Reading, shown
from . import code_pages
from .opening import Stream, check_document

BLOCK_BYTES = 2**22
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")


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
            name = declared[1].decode()
            if "<".encode(name) == b"<" and code_pages.attempt(block, name) is not None:
                return name
        except (LookupError, ValueError):
            pass
    if code_pages.attempt(block, "utf-8") is not None:
        return "utf-8"
    if reading.inputs.encoding is not None:
        reading.note(stream.name, f"decoded as {reading.inputs.encoding}")
        return reading.inputs.encoding
    foreign = [line for line in block.splitlines() if not line.isascii()]
    sample = b"\n".join(foreign[:500])
    loose = re.sub("[\0-\x7f]+", "", sample.decode("utf-8", "replace"))
    if 2 * loose.count("\ufffd") < len(loose):
        return "utf-8"  # With a damaged line, which decoding will name.
    guess = code_pages.guess(sample)
    if guess is None:
        example = code_pages.FOREIGN_WORD.findall(sample.decode("utf-8", "replace"))[0]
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
