"""HTML and SVG elements. Whatever is not already `Markup` is escaped, so users' text stays text."""

import re
from collections.abc import Container, Iterable
from html import escape
from urllib.parse import quote, unquote

from markupsafe import Markup

_LINKED = re.compile(r'<a (class="unit" )?href="#unit-([^"]*)"')
# In running text a bare number or a plain word may be anything, so only a word with a letter and a digit is an id.
_ID_IN_TEXT = re.compile(r"(?<![\w./-])((?=[\w./-]*\d)(?=[\w./-]*[^\W\d])\w(?:[\w./-]*\w)?)")


def element(name: str, /, *content: object, **attributes: object) -> Markup:
    """In an attribute's name, `_` stands for `-` and is dropped at the end. One that is None is left out."""
    given = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(str(value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    return Markup(f"<{name}{given}>{together(content)}</{name}>")


def together(parts: Iterable[object]) -> Markup:
    return Markup("".join(part if isinstance(part, Markup) else escape(str(part)) for part in parts))


def unit_anchor(asset_id: str) -> str:
    """Spelled as the page's script spells it with `encodeURIComponent`."""
    return "unit-" + quote(asset_id, safe="!'()*")


def unit_link(asset_id: str) -> Markup:
    return element("a", asset_id, class_="unit", href="#" + unit_anchor(asset_id))


def with_links(text: str, asset_ids: Container[str]) -> Markup:
    """The text with its units' ids as links, and what stands between backticks as code."""
    return together(
        element("code", part)
        if number % 2
        else together(unit_link(word) if at % 2 and word in asset_ids else word for at, word in _words(part))
        for number, part in enumerate(re.split(r"`([^`]+)`", text))
    )


def linked_units(html: str) -> dict[str, bool]:
    """The units to which a page links, each with whether its id stands there in writing and not only on a map."""
    links = _LINKED.findall(html)
    written = {anchor for is_written, anchor in links if is_written}
    return {unquote(anchor.replace("&#x27;", "'")): anchor in written for _, anchor in links}


def _words(text: str) -> Iterable[tuple[int, str]]:
    return enumerate(_ID_IN_TEXT.split(text))
