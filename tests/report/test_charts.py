import re
from datetime import date
from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridkeeper.models.condition.faults import duval_triangle
from gridkeeper.report import charts
from gridkeeper.report.charts import Axis, Bar, Branch, Bus, Columns, Line
from gridkeeper.report.charts.axes import Scale
from gridkeeper.report.charts.duval import ZONES, place_in_triangle
from gridkeeper.report.charts.layout import bus_places, framed
from gridkeeper.report.markup import linked_units, unit_link, with_links
from tests.report.support import MARKUP, text_of

amounts = st.floats(-1e10, 1e10).map(lambda value: round(value, 3))


@given(st.lists(amounts, min_size=1, max_size=4), st.booleans())
def test_an_axis_holds_its_values_and_its_labels_differ(values, from_zero):
    scale = Scale.over(Axis("", from_zero=from_zero), values)
    assert all(0 <= scale.across(value) <= 100 for value in values)
    assert 2 <= len({text for _, text in scale.ticks}) == len(scale.ticks) <= 8


def test_a_short_time_has_months_as_ticks_and_a_long_one_years():
    def ticks(last):
        return [text for _, text in Scale.over(Axis("", "month"), [date(2025, 1, 1), last]).ticks]

    assert ticks(date(2025, 12, 1)) == ["Jan 2025", "Apr 2025", "Jul 2025", "Oct 2025"]
    assert ticks(date(2028, 6, 1)) == ["2025", "2026", "2027", "2028"]


def test_a_plot_places_its_points_breaks_at_a_gap_and_names_each_value():
    line = Line("load", [(0, 0), (1, 5), (2, None), (3, 10), (4, 10)])
    chart = charts.plot(Axis("Age"), Axis("MW"), line, Columns("spare", [(0.5, 1.5, 2, 6)]))
    assert 'd="M0,100 25,50M75,0 100,0"' in chart
    assert "<title>Age: 1\nload: 5\nspare: 4</title>" in chart
    years = charts.plot(Axis("Year", "year"), Axis("Units"), Columns("", [(2026.5, 2027.5, 0, 3)]))
    assert "<title>Year: 2027\n3</title>" in years


def test_a_chart_without_values_is_empty():
    assert charts.plot(Axis("x"), Axis("y"), Line("none", [(1, None)])) == charts.bars("y", []) == ""


def test_a_negative_bar_runs_left_from_zero():
    boxes = re.findall(r'x="([\d.]+)%" y="[\d.]+%" width="([\d.]+)%"', charts.bars("EUR", [Bar("a", 3), Bar("b", -1)]))
    assert np.array(boxes, float).tolist() == [[25, 75], [0, 25]]


def test_the_triangle_draws_the_zones_that_the_diagnosis_uses():
    def holds(corners, x, y):
        sides = pairwise(place_in_triangle(*corner) for corner in (*corners, corners[0]))
        return (
            sum((y1 > y) != (y2 > y) and x < x1 + (y - y1) * (x2 - x1) / (y2 - y1) for (x1, y1), (x2, y2) in sides) % 2
        )

    shares = [(e + 0.3, a + 0.3) for e in range(100) for a in range(100 - e)]
    diagnosed = duval_triangle([(0, 100 - e - a, 0, e, a) for e, a in shares])
    drawn = [[name for name, (_, corners) in ZONES.items() if holds(corners, *place_in_triangle(*at))] for at in shares]
    assert drawn == [[zone] for zone in diagnosed]


@pytest.mark.parametrize("count", [2, 12, 500])
def test_buses_without_coordinates_get_places_of_their_own(count):
    ends = np.array([(bus // 2, bus) for bus in range(1, count - 1)] or [(0, 1)])
    places, _ = framed(bus_places(*np.full((2, count), np.nan), ends))
    assert ((places > 0) & (places < 100)).all()
    assert len(np.unique(places, axis=0)) == count


def test_a_map_keeps_north_up_and_puts_an_unplaced_bus_between_its_neighbours():
    latitude, longitude = np.array([(60, 0), (np.nan, np.nan), (61, 2), (61, 2)]).T
    places, aspect = framed(bus_places(latitude, longitude, np.array([(0, 1), (1, 2), (2, 3)])))
    east, south = (places[2:].mean(axis=0) - places[0]) * (aspect, 1)
    assert east == pytest.approx(-south, rel=0.05)  # at 60° a degree of longitude is half as long
    assert east > 0
    assert places[1] == pytest.approx((50, 50), abs=2)
    assert all((first != second).any() for first, second in combinations(places, 2))


def test_a_riskier_branch_is_drawn_heavier():
    buses = [Bus(name, 50 + at, 5) for at, name in enumerate("ABCD")]
    risks = {"AB": 20, "BC": 9000, "CD": None}
    chart = charts.grid_map(buses, [Branch(name, *name, risk, False, None) for name, risk in risks.items()], "Risk")
    kinds = {name: kind for kind, name in re.findall(r'class="(\w+)"><title>(\w+)\n', chart)}
    assert kinds == {"AB": "risk0", "BC": "risk3", "CD": "unrated"}


def test_only_ids_become_links_in_running_text():
    text = "T1, T12 and 60 units at A-T1 (see `T1`); <T1>."
    linked = with_links(text, {"T1", "60", "units"})
    assert (linked.count("<a "), text_of(linked)) == (2, text.replace("`", ""))
    assert linked_units(unit_link(MARKUP) + linked) == {MARKUP: True, "T1": True}
