"""A text file in any encoding, as blocks of whole lines in UTF-8."""

import codecs
import re
from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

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
_CODE_PAGES = ("cp1252", "cp1250", "cp1254", "cp1257", "cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gbk", "cp949")
_WESTERN_LETTERS = "àáâãäåæçèéêëìíîïñòóôõöøùúûüÿœßºªµ"
_ALPHABETS = (
    *("äöüßéèàâç", "àâæçéèêëîïôœùûüÿ", "áéíñóúüºªç", "àáâãçéêíóôõúºª", "àèéìòù", "åäöæøéü", "áéíóúýþæöð"),
    *("ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "áéíóöőúüű", "čćđšž", "ăâîşţ"),
    *("çğıöşüâî̇i", "ąčęėįšųūž", "āčēģīķļņšūž", "äöõüšž"),
)
_SAMPLE_LINES = 500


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
            block = Block.of(text[:end], line)
            line += block.lines
            yield block
    # Old programs pad a file, or close it with Ctrl-Z.
    rest = rest.rstrip(b"\x00\x1a")
    if rest:
        yield Block.of(rest.removesuffix(b"\n") + b"\n", line)


def _outside_quotes(text: bytes, end: int) -> int:
    """The last line end before which the quotes pair up; `end` itself if a lone one (5" pipe) spoils the count."""
    quotes, cut = _count(text[:end], b'"'), end
    for _ in range(1000):
        if quotes % 2 == 0:
            return cut
        earlier = text.rfind(b"\n", 0, cut - 1) + 1
        quotes -= text.count(b'"', earlier, cut)
        cut = earlier
        if not cut:
            break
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
                near = error.object[max(error.start - 20, 0) : error.end + 20]
                raise ValueError(
                    f"is not all {encoding} text (near {near!r}); save it as UTF-8, or give `encoding` in [[sources]]"
                ) from None


def _marked_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    if b"\x00" in head.rstrip(b"\x00"):
        raise ValueError("is not text; give it the ending of its format, or give `format` in [[sources]]")
    return None


def _detect(chunk: bytes, request: ReadRequest) -> str:
    text = chunk.decode(errors="replace")
    undecoded = text.count("\ufffd") - chunk.count("\ufffd".encode())
    # Text in a code page is now and then valid UTF-8 by chance, but not for the most part.
    if undecoded <= len(text) - len(text.encode("ascii", "ignore")) - undecoded:
        return "utf-8"
    sample = b"\n".join([line for line in chunk.split(b"\n") if not line.isascii()][:_SAMPLE_LINES])
    encoding = _likeliest_code_page(sample)
    word = next(each for each in re.split(r"[,;\t\r\n\"]", sample.decode(encoding)) if not each.isascii())
    tell = request.note if encoding == "cp1252" else request.warn
    tell(f"was read as {encoding}, which gives '{word[:40]}'; if that is wrong, give `encoding` in [[sources]]")
    return encoding


def _likeliest_code_page(sample: bytes) -> str:
    from charset_normalizer import from_bytes

    words = b" ".join(dict.fromkeys(re.findall(rb"[\x40-\xff]*[\x80-\xff][\x40-\xff]*", sample)))
    matches = from_bytes(sample, cp_isolation=list(_CODE_PAGES), threshold=10, enable_fallback=False)
    chaos = {name: match.chaos for match in matches for name in match.could_be_from_charset}

    def doubt(encoding: str) -> tuple[int, float]:
        text = words.decode(encoding, "replace").lower()
        letters = {each for each in text if each.isalpha() and not each.isascii()} - {"µ"}
        is_latin = encoding in _CODE_PAGES[:4]
        # Latin words are mostly ASCII and hold no symbols; words of other scripts hold no ASCII.
        misspelt = (
            r"[^\W\x00-\x7f]{4}|\w[£¥¹³¿¼¾±]+[^\W\d]|[£¥¼¾][^\W\d]|[aeiou]þ"
            if is_latin
            else r"[a-z][^\W\x00-\x7f]|[^\W\x00-\x7f][a-z]"
        )
        if re.search(misspelt, text):
            return 3, chaos.get(encoding, 10)
        if is_latin and any(letters <= set(alphabet) for alphabet in _ALPHABETS):
            return 0, 0
        if is_latin:
            return (1 if encoding == "cp1252" and letters <= set(_WESTERN_LETTERS) else 3), chaos.get(encoding, 10)
        return 2, chaos.get(encoding, 10)

    readable = [each for each in _CODE_PAGES if "\ufffd" not in sample.decode(each, "replace")]
    return min(readable, key=doubt, default="latin-1")
