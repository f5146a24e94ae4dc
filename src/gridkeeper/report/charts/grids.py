"""Shaded grids of cells: the risk matrices and the calendar."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from markupsafe import Markup

from gridkeeper.report.markup import element

_SHADES = 5


class Cell(NamedTuple):
    text: str
    weight: float
    """The heaviest cell is shaded darkest."""
    hover: str
    small_print: str = ""


def shaded_grid(
    cells: Mapping[tuple[str, str], Cell],
    down: tuple[str, Sequence[str]],
    across: tuple[str, Sequence[str]],
    kind: str = "matrix",
    heaviest: float = 0,
) -> Markup:
    """Cells are keyed by row and column; `down` and `across` each give a title and the labels in order.

    Grids that are given the same `heaviest` weight are shaded alike.
    """
    heaviest = heaviest or max((cell.weight for cell in cells.values()), default=0) or 1

    def drawn(cell: Cell | None) -> Markup:
        if cell is None:
            return element("td")
        shade = min(int(_SHADES * cell.weight / heaviest), _SHADES - 1)
        return element("td", cell.text, element("small", cell.small_print), class_=f"shade{shade}", title=cell.hover)

    rows = [
        element("tr", element("th", row), *(drawn(cells.get((row, column))) for column in across[1])) for row in down[1]
    ]
    columns = element("tr", element("th"), *(element("th", column) for column in across[1]))
    table = element("table", *([*rows, columns] if across[0] else [columns, *rows]), class_=f"cells {kind}")
    return element(
        "div",
        element("p", down[0], class_="axis-title"),
        element("div", table, class_="scroller"),
        element("p", across[0], class_="axis-title across"),
        class_="chart",
    )
