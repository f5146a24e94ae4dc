import shutil

import pytest

import gridkeeper
from gridkeeper.cli.comparing import compare
from tests.report.support import CLASS, MARKUP, panels_of, text_of
from tests.support import CHECKOUT


def test_the_page_sets_both_runs_and_their_reasons_side_by_side(awkward_workspace, tmp_path):
    compare(awkward_workspace, "dearer", html=tmp_path / "new" / "both.html")
    page = (tmp_path / "new" / "both.html").read_text(encoding="utf-8")
    text = text_of(page)
    for side, name in (("A", None), ("B", "dearer")):
        plan = gridkeeper.open_results(awkward_workspace, name)["plan_comparison"].query("selected").iloc[0]
        assert f"{side}: What it saves over doing nothing, after its cost {plan.expected_saving:,.0f} EUR" in text
    assert "discount_rate" in text
    assert page.count('class="cells calendar"') == 2
    assert all("B: dearer" in panel for panel in panels_of(page).values())
    assert not any(unwanted in page for unwanted in (MARKUP, CLASS, "could not be drawn"))


def test_runs_of_the_first_release_can_be_set_side_by_side(tmp_path):
    shutil.unpack_archive(CHECKOUT / "tests/promises/format-1.zip", tmp_path)
    compare(tmp_path, "cheap", html=tmp_path / "both.html")
    page = (tmp_path / "both.html").read_text(encoding="utf-8")
    assert "In the plan" in panels_of(page)["007"]
    assert "could not be drawn" not in page


@pytest.mark.parametrize(
    "name", ["report.html", "runs/dearer/report.html", "gridkeeper.toml", "gridkeeper.toml/a.html"]
)
def test_the_page_overwrites_nothing_of_the_workspace(awkward_workspace, name):
    with pytest.raises(gridkeeper.InputError, match=name):
        compare(awkward_workspace, "dearer", html=awkward_workspace / name)
