"""A text file in any encoding, as blocks of whole lines in UTF-8."""

import codecs
import re
from collections.abc import Iterator
from functools import partial
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gridkeeper.data.readers.code_pages import WESTERN, likeliest_code_page
from gridkeeper.data.readers.limits import MAX_LINE_BYTES, MB
from gridkeeper.data.readers.reader import ReadRequest

BLOCK_BYTES = 8 * MB

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_BYTEWISE = ("utf-8", "charmap")
_MAX_STRAY = 20
"""More bytes that do not fit mean another encoding."""
_SAMPLE_LINES = 500
_MAX_CELL_LINES = 1000
_OPENS_CELL = re.compile(rb'(^|[,;\t| ])"([^"]|"")*+$')


class Block(NamedTuple):
    text: bytes
    first_line: int
    lines: int

    @classmethod
    def of(cls, text: bytes, first_line: int) -> "Block":
        return cls(text, first_line, _count(text, b"\n"))


def read_blocks(request: ReadRequest, *, quoted_newlines: bool = False) -> Iterator[Block]:
    """Every line ends with a line feed. With `quoted_newlines`, no block ends inside quotes."""
    line, rest = 1, b""
    for chunk in _with_line_feeds(_utf8_chunks(request)):
        text = rest + chunk
        if len(text) > MAX_LINE_BYTES and text.find(b"\n", 0, MAX_LINE_BYTES) < 0:
            raise ValueError(f"line {line} is longer than the limit of {MAX_LINE_BYTES // MB} MB; is this a table?")
        end = text.rfind(b"\n") + 1
        if quoted_newlines and b'"' in text:
            end = _outside_quotes(text, end)
        rest = text[end:]
        if end:
            block = Block.of(_without_nul(text[:end], line, request), line)
            line += block.lines
            yield block
    # Old programs pad a file, or close it with Ctrl-Z.
    rest = rest.rstrip(b"\x00\x1a")
    if rest:
        yield Block.of(_without_nul(rest, line, request).removesuffix(b"\n") + b"\n", line)


def _without_nul(text: bytes, first_line: int, request: ReadRequest) -> bytes:
    """Those that pad a cell go. Any other leaves a mark, so that a damaged number does not pass for another."""
    place = text.find(b"\x00")
    if place < 0:
        return text
    line = first_line + text.count(b"\n", 0, place)
    request.warn(f"has a stray NUL byte in line {line}; check that line")
    return re.sub(rb'\x00+(?=[,;\t|"\r\n])', b"", text).replace(b"\x00", "\ufffd".encode())


def _outside_quotes(text: bytes, end: int) -> int:
    """`end`, or the start of the line that opens a cell still open there. A lone quote (5" pipe) opens none."""
    if _count(text[:end], b'"') % 2 == 0:
        return end
    stop = end
    for _ in range(_MAX_CELL_LINES):
        start = text.rfind(b"\n", 0, max(stop - 1, 0)) + 1
        if text.count(b'"', start, stop) % 2:
            return start if start and _OPENS_CELL.search(text[start:stop]) else end
        stop = start
    return end


def _count(text: bytes, letter: bytes) -> int:
    # Unlike bytes.count, this lets other threads run.
    return int(np.count_nonzero(np.frombuffer(text, np.uint8) == letter[0]))


def _with_line_feeds(chunks: Iterator[bytes]) -> Iterator[bytes]:
    first = next(chunks, b"").removeprefix(codecs.BOM_UTF8)
    only_returns = b"\r" in first and first[:MB].count(b"\r") > 2 * first[:MB].count(b"\n") + 1
    only_returns |= b"\r" in first and b"\n" not in first
    for chunk in chain([first], chunks):
        yield chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if only_returns else chunk


def _utf8_chunks(request: ReadRequest) -> Iterator[bytes]:
    with request.path.open("rb") as file:
        encoding = _marked_encoding(file.read(4096)) or request.source.encoding
        file.seek(0)
        strays = 0
        decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
        for chunk in chain(iter(partial(file.read, BLOCK_BYTES), b""), [b""]):
            if decoder is None and chunk.isascii():
                yield chunk
                continue
            if decoder is None:
                chunk += file.readline(MAX_LINE_BYTES)
                encoding = _detect(chunk, request)
                decoder = codecs.getincrementaldecoder(encoding)()
            try:
                yield decoder.decode(chunk, final=not chunk).encode()
            except UnicodeDecodeError as error:
                line = _line_at(request.path, file.tell() - len(error.object) + error.start)
                text, count = _with_stray_bytes(decoder, chunk) if error.encoding in _BYTEWISE else ("", _MAX_STRAY + 1)
                if not strays:
                    request.warn(
                        f"has a byte that is not {encoding} text in line {line}; such bytes were read as Western "
                        "letters, so check that line, or save the file as UTF-8"
                    )
                strays += count
                if strays > _MAX_STRAY:
                    raise ValueError(
                        f"is not {encoding} text in line {line}; save it as UTF-8, or give `encoding` in [[sources]]"
                    ) from None
                yield text.encode()


def _with_stray_bytes(decoder: codecs.IncrementalDecoder, chunk: bytes) -> tuple[str, int]:
    decoder.errors = "surrogateescape"
    text = decoder.decode(chunk, final=not chunk)
    decoder.errors = "strict"
    return re.subn(r"[\udc80-\udcff]", lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode(WESTERN, "replace"), text)


def _line_at(path: Path, position: int) -> int:
    with path.open("rb") as file:
        sizes = (min(BLOCK_BYTES, position - start) for start in range(0, position, BLOCK_BYTES))
        return 1 + sum(file.read(size).count(b"\n") for size in sizes)


def _marked_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    if head.rstrip(b"\x00").count(0) > 1:
        raise ValueError("holds NUL bytes, so it is no text; export it again, or give its `format` in [[sources]]")
    return None


def _detect(chunk: bytes, request: ReadRequest) -> str:
    text = chunk.decode(errors="replace")
    undecoded = text.count("\ufffd") - chunk.count("\ufffd".encode())
    # Text in a code page is now and then valid UTF-8 by chance, but not for the most part.
    if undecoded <= len(text) - len(text.encode("ascii", "ignore")) - undecoded:
        return "utf-8"
    sample = b"\n".join([line for line in chunk.split(b"\n") if not line.isascii()][:_SAMPLE_LINES])
    encoding, is_plain = likeliest_code_page(sample)
    word = next(each for each in re.split(r"[,;\t\r\n\"]", sample.decode(encoding)) if not each.isascii())
    tell = request.note if is_plain else request.warn
    tell(f"was read as {encoding}, which gives '{word[:40]}'; if that is wrong, give `encoding` in [[sources]]")
    return encoding
