"""Which Windows code page a text is in. A few names are too little for statistics alone, so spelling decides first."""

import re

WESTERN = "cp1252"

_LATIN = (WESTERN, "cp1250", "cp1254", "cp1257")
_OTHER_SCRIPTS = ("cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gbk", "cp949")
_ALPHABETS = (
    *("äöüßéèàâç", "àâæçéèêëîïôœùûüÿ", "áéíñóúüºªç", "àáâãçéêíóôõúºª", "àèéìòù", "åäöæøéü", "áéíóúýþæöð"),
    *("ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "áéíóöőúüű", "čćđšž", "ăâîşţ"),
    *("çğıöşüâî\u0307", "ąčęėįšųūž", "āčēģīķļņšūž", "äöõüšž"),
)
_NOT_LATIN = re.compile(
    r"[^\W\x00-\x7f]{4}|ƒ\w|[¶¬±][^\x00-\x7f]{2}|[^\W\d][£¥¹³¿¼¾±]+[^\W\d]|[£¥¼¾][^\W\d]|[aeiou]þ|\w[“‹•‡†‰]\w{1,3}[“‹•‡†‰]"  # noqa: RUF001
)
_UNLIKE_WESTERN = re.compile(r"[ìùò]\w|ø[iíá]|\bè\w|è[iíe]|iæ\b|õ[^e]|[þðý]|\wº\w")
_NOT_OTHER_SCRIPT = re.compile(r"[a-z][^\W\x00-\x7f]|[^\W\x00-\x7f][a-z]|\w[£¥³µ\u0384\u0385]\w")


def likeliest_code_page(sample: bytes) -> tuple[str, bool]:
    """The code page, and whether the text then reads as ordinary Western European words."""
    words = b" ".join(dict.fromkeys(re.findall(rb"[\x40-\xff]*[\x80-\xff][\x40-\xff]*", sample)))
    texts = {page: words.decode(page, "replace").lower() for page in (*_LATIN, *_OTHER_SCRIPTS)}
    readable = [page for page in texts if "\ufffd" not in sample.decode(page, "replace")]
    latin = [page for page in readable if page in _LATIN and not _NOT_LATIN.search(texts[page])]
    if WESTERN in latin and not _UNLIKE_WESTERN.search(texts[WESTERN]):
        return WESTERN, True
    if latin:
        return next((page for page in latin if _is_of_one_language(texts[page])), latin[0]), False
    others = [page for page in readable if page not in _LATIN and not _NOT_OTHER_SCRIPT.search(texts[page])]
    return _least_chaotic(sample, others or readable), False


def _is_of_one_language(text: str) -> bool:
    letters = {each for each in text if each.isalpha() and not each.isascii()} - {"µ"}
    return any(letters <= set(alphabet) for alphabet in _ALPHABETS)


def _least_chaotic(sample: bytes, pages: list[str]) -> str:
    from charset_normalizer import from_bytes

    matches = from_bytes(sample, cp_isolation=pages, threshold=10, enable_fallback=False)
    chaos = {page: match.chaos for match in matches for page in match.could_be_from_charset}
    return min(pages, key=lambda page: chaos.get(page, 10), default="latin-1")
