"""What the report and the comparison share: chapters of sections, and their assembly into one file."""

import base64
import gzip
import json
import logging
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cache, partial
from importlib.resources import files
from typing import Any

import jinja2
from markupsafe import Markup

from gridkeeper.data.results import Results
from gridkeeper.report.blocks import Block, Figure, Listing
from gridkeeper.report.histories import GASES
from gridkeeper.report.markup import unit_link, with_links
from gridkeeper.report.panels import Panels
from gridkeeper.report.tables import rows_of

_ROWS_WRITTEN = 10
"""A listing's first rows stand in the page itself, for readers whose mail program runs no scripts."""
_SCRIPTS = ("hover.js", "lists.js", "charts.js", "panels.js", "start.js")

log = logging.getLogger("gridkeeper")


@dataclass
class Section:
    anchor: str
    title: str
    finding: str
    remarks: list[str] = field(default_factory=list)
    """On the age and the completeness of its results."""
    warnings: list[str] = field(default_factory=list)
    figures: list[Figure] = field(default_factory=list)
    listings: list[Listing] = field(default_factory=list)

    def fill(self, blocks: Iterable[Block]) -> "Section":
        """Takes the blocks that have something to show."""
        try:
            for block in blocks:
                if isinstance(block, Figure):
                    self.figures += [block] if block.chart else []
                elif block.rows:
                    self.listings.append(block)
        except Exception as error:
            self.warnings.append(note_failure(self.anchor, error))
        return self


@dataclass(frozen=True)
class Chapter:
    title: str
    sections: list[Section]

    @property
    def anchor(self) -> str:
        return "-".join(self.title.lower().split())


@dataclass(frozen=True)
class Places:
    """What the filters know of units and sites."""

    units: dict[str, tuple[str, str | None]]
    """Each unit's class and site."""
    areas: dict[str, str]
    """By site."""

    @classmethod
    def of(cls, *runs: Results) -> "Places":
        units: dict[str, tuple[str, str | None]] = {}
        areas: dict[str, str] = {}
        for results in runs:
            if "assets" in results:
                ids, *rest = results.arrow("SELECT asset_id, asset_class, site_id FROM assets").to_pydict().values()
                units.update(zip(ids, zip(*rest, strict=True), strict=True))
            areas.update((site.site_id, site.area_id) for site in rows_of(results, "sites", "WHERE area_id NOTNULL"))
        return cls(units, areas)


def note_failure(part: str, error: Exception) -> str:
    """A chart that fails on unusual data must not hold back the night's plan, so the log and the page only say so."""
    message = f"Part of this report could not be drawn ({error!r}); the result tables are not affected."
    log.warning(f"report, {part}: {message}")
    return message


def render_body(template: str, chapters: Sequence[Chapter], asset_ids: Container[str], **values: Any) -> Markup:
    shared = {"rows_written": _ROWS_WRITTEN, "linked": partial(with_links, asset_ids=asset_ids), "unit_link": unit_link}
    return Markup(_templates().get_template(template).render(chapters=chapters, **shared, **values))


def render_document(
    title: str,
    as_of: date,
    body: Markup,
    chapters: Sequence[Chapter],
    places: Places,
    panels: Panels,
    footnotes: Sequence[str],
) -> str:
    """The whole file. Its long lists and most panels are packed, which makes it about a tenth as large."""
    sections = [section for chapter in chapters for section in chapter.sections]
    shown = {*panels.packed, *(unit for section in sections for each in section.listings for unit in each.units())}
    data = {
        "rows": {section.anchor: [each.rows for each in section.listings] for section in sections},
        "units": {asset_id: place for asset_id, place in places.units.items() if asset_id in shown},
        "areas": places.areas,
        "packedPanels": list(panels.packed),
        "asOf": str(as_of),
        "gases": list(GASES.values()),
    }
    folder = files("gridkeeper.report") / "templates"
    return (
        _templates()
        .get_template("document.html")
        .render(
            title=title,
            body=body,
            footnotes=[with_links(note, ()) for note in footnotes if note],
            panels=panels.written,
            packed_data=_packed(data),
            packed_panels=_packed(panels.packed),
            style=Markup("".join((folder / name).read_text("utf-8") for name in ("page.css", "charts.css"))),
            script=Markup("".join((folder / name).read_text("utf-8") for name in _SCRIPTS)),
        )
    )


def _packed(content: object) -> Markup:
    text = json.dumps(content, separators=(",", ":"))
    return Markup(base64.b64encode(gzip.compress(text.encode(), compresslevel=3, mtime=0)).decode())


@cache
def _templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader("gridkeeper.report", "templates")
    return jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
