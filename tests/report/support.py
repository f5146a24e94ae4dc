"""Reading a report without a browser."""

import base64
import gzip
import html
import json
import re

MARKUP = "</script><img src=x onerror=alert(1)>'\" 100%"
CLASS = "<b>old</b>"
SITE = "<i>north</i>"


def unpacked(page, name):
    packed = re.search(rf'id="packed-{name}">([^<]*)<', page)[1]
    return json.loads(gzip.decompress(base64.b64decode(packed)))


def panels_of(page):
    """Each panel's HTML by unit, whether it is written out or packed."""
    written = re.findall(r'(<article class="panel".*?<h2>(.*?)</h2>.*?</article>)', page, re.DOTALL)
    return {html.unescape(asset_id): panel for panel, asset_id in written} | unpacked(page, "panels")


def series_of(panel, name):
    return json.loads(re.search(rf"data-{name}='([^']*)'", panel)[1])


def text_of(markup):
    visible = re.sub(r"<(script|style)\b.*?</\1>", "", markup, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", re.sub(r"</?(a|code)\b[^>]*>", "", visible))).split())


def section_of(page, anchor):
    return re.search(rf'<section id="{anchor}">.*?</section>', page, re.DOTALL)[0]
