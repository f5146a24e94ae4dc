"""The examples of docs/readers.md. Its reader is laid out as an installed package."""

import ast
import gzip
import re
import sys
import tomllib
from datetime import date

import pytest

from gridkeeper.data.ingest.spellings import dates
from gridkeeper.data.ingest.validate import rules
from gridkeeper.data.tables.loads import LOADS
from tests.data.ingest.support import ASSETS, LENIENT, take, take_source, write_files
from tests.support import CHECKOUT

EXAMPLES = re.findall(r"```(\w+)\n(.*?)```", (CHECKOUT / "docs/readers.md").read_text(encoding="utf-8"), re.DOTALL)
SPELLING, UNIT, RULE = (code for _, code in EXAMPLES[:3])
BLOCKS = dict(EXAMPLES[3:])
READINGS = [("T1", "2025-01-01 00:15", 412.5), ("T1", "2025-01-01 00:30", 398)]


@pytest.fixture
def site(tmp_path, monkeypatch):
    project = tomllib.loads(BLOCKS["toml"])["project"]
    ((group, entries),) = project["entry-points"].items()
    files = {
        "logger_reader.py": BLOCKS["python"],
        "gridkeeper_logger-1.0.dist-info/METADATA": f"Name: {project['name']}\nVersion: {project['version']}\n",
        "gridkeeper_logger-1.0.dist-info/entry_points.txt": f"[{group}]\nlogger = {entries['logger']}\n",
    }
    write_files(tmp_path / "site", files)
    monkeypatch.syspath_prepend(tmp_path / "site")
    yield tmp_path / "site"
    sys.modules.pop("logger_reader", None)


def test_the_documented_reader_works_by_ending_and_by_name(site, tmp_path):
    text = BLOCKS["text"]
    assert take(tmp_path / "a", {"inputs/loads/t1.logger.gz": gzip.compress(text.encode())}).loads() == READINGS
    named = take_source(tmp_path / "b", "loads", text + "2025-01-01T00:45 high", 'format = "logger"', top=LENIENT)
    assert (named.loads(), named.places("rejected")) == (READINGS, [("export.csv", 4, "load_kw")])
    assert "inputs/loads.logger: does not begin with" in take(tmp_path / "c", {"inputs/loads.logger": "x"}).text(
        "error"
    )


def test_a_file_is_read_again_when_its_reader_changes(site, tmp_path):
    take(tmp_path, {"inputs/loads.logger": BLOCKS["text"]})
    (site / "logger_reader.py").write_text(BLOCKS["python"].replace('"asset_id": station', '"asset_id": "another"'))
    del sys.modules["logger_reader"]
    assert take(tmp_path).column("loads", "asset_id") == ["another"] * 2


def test_a_reader_that_cannot_be_imported_is_named(site, tmp_path):
    (site / "logger_reader.py").write_text("import what_is_not_installed")
    assert "'logger' failed to load" in take_source(tmp_path, "loads", "", 'format = "logger"').text("error")


def test_the_documented_spelling_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(dates, "_DAYS", (*dates._DAYS, ast.literal_eval(SPELLING)))
    monkeypatch.setattr(dates, "_patterns", dates._patterns.__wrapped__)
    result = take(tmp_path, assets=ASSETS.replace("1990-01-01", "2020年5月31日"))
    assert result.column("assets", "installed_on")[0] == date(2020, 5, 31)


def test_the_documented_unit_is_converted(tmp_path, monkeypatch):
    for name, factor in ast.literal_eval(UNIT).items():
        monkeypatch.setitem(LOADS.column("load_kw").siblings, name, factor)
    assert take(tmp_path, loads="asset_id,timestamp,Load (W)\nT1,2025-01-01 00:15,412500\n").loads() == READINGS[:1]


def test_the_documented_rule_is_applied(tmp_path, monkeypatch):
    monkeypatch.setitem(rules.RULES, "inspections", [])
    exec(RULE, dict(vars(rules)))
    result = take(tmp_path, inspections="asset_id,date,condition\nT1,2025-01-01,good\nT1,2027-01-01,good\n")
    assert result.places("error") == [("inputs/inspections.csv", 3, "date")]
