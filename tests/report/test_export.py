import csv
import zipfile
from datetime import date

import pytest
from python_calamine import CalamineWorkbook

from gridkeeper.report.export import choose_tables, write_csv_files, write_workbook
from tests.support import SMALL_ASSETS, command_here, make_workspace, run_stages

IDS = ["007", "=1+1", "@sum", "{=A1}"]


@pytest.fixture
def tables(tmp_path):
    assets = {"asset_id": IDS, "asset_class": "distribution", "installed_on": "1950-01-01"}
    return choose_tables(run_stages(make_workspace(tmp_path / "fleet", assets=assets)), [])[0]


def test_the_workbook_has_real_dates_and_numbers_and_no_formulas(tables, tmp_path):
    write_workbook(tables, tmp_path / "plan.xlsx")
    book = CalamineWorkbook.from_path(tmp_path / "plan.xlsx")
    assert book.sheet_names[0] == "schedule"
    header, *rows = book.get_sheet_by_name("schedule").to_python()
    jobs = [dict(zip(header, row, strict=True)) for row in rows]
    assert sorted(job["asset_id"] for job in jobs) == IDS
    assert (jobs[0]["month"], jobs[0]["cost"]) == (date(2026, 1, 1), 18000)
    with zipfile.ZipFile(tmp_path / "plan.xlsx") as parts:
        assert b"</f>" not in parts.read("xl/worksheets/sheet1.xml")


def test_csv_keeps_texts_from_being_run(tables, tmp_path):
    write_csv_files(tables, tmp_path / "plan")
    with (tmp_path / "plan/work_orders.csv").open(encoding="utf-8", newline="") as file:
        jobs = list(csv.DictReader(file))
    assert [job["asset_id"] for job in jobs] == ["007", "'=1+1", "'@sum", "{=A1}"]
    assert (jobs[0]["month"], float(jobs[0]["cost"])) == ("2026-01-01", 18000)


def test_an_export_goes_where_it_is_told_but_never_over_the_inputs(small_workspace, tmp_path):
    run_stages(small_workspace)
    inputs = small_workspace / "inputs"
    assert (
        command_here("export", small_workspace, "--format=csv", "--tables=assets", "--output", inputs).returncode == 2
    )
    assert (inputs / "assets.csv").read_text(encoding="utf-8") == SMALL_ASSETS
    assert (
        command_here("export", small_workspace, "--tables=work_orders", "--output", tmp_path / "plan.csv").returncode
        == 0
    )
    header = (tmp_path / "plan.csv").read_text(encoding="utf-8").splitlines()[0]
    assert (header.startswith("month,asset_id,action"), header.count("asset_class")) == (True, 1)
