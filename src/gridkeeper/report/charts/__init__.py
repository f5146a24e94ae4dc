"""Charts as HTML and SVG, which need no script and print well.

Places are percentages of a chart's frame and text is never scaled, so type has one size at any width. Each value stands
in a `title`, which shows on hover. Series differ in dash, hatching or shape as well as in colour.
"""

from gridkeeper.report.charts.axes import Axis
from gridkeeper.report.charts.duval import GasSample, duval_triangle
from gridkeeper.report.charts.grids import Cell, shaded_grid
from gridkeeper.report.charts.layers import Band, Columns, Dots, Levels, Line, Whiskers
from gridkeeper.report.charts.maps import Branch, Bus, Site, grid_map, site_map
from gridkeeper.report.charts.plots import plot, side_by_side
from gridkeeper.report.charts.rows import Bar, Interval, bars, intervals

__all__ = [
    "Axis",
    "Band",
    "Bar",
    "Branch",
    "Bus",
    "Cell",
    "Columns",
    "Dots",
    "GasSample",
    "Interval",
    "Levels",
    "Line",
    "Site",
    "Whiskers",
    "bars",
    "duval_triangle",
    "grid_map",
    "intervals",
    "plot",
    "shaded_grid",
    "side_by_side",
    "site_map",
]
