"""The `[[sources]]` entries of docs/sources.md, each on a file of the kind that it describes."""

import gzip
import re

import pytest

from tests.data.ingest.support import take, xlsx
from tests.support import CHECKOUT

RECIPES = re.findall(r"```toml\n(.*?)```", (CHECKOUT / "docs/sources.md").read_text(encoding="utf-8"), re.DOTALL)
OUTAGES = (
    "No,Date,Time off,Cause,Region,Status\n1,02/01/2025,00:00,Planned work,North,done\n"
    "2,02/01/2025,00:00,Tree,West,done\n3,02/01/2025,00:00,Tree,East,cancelled\n4,02/01/2023,00:00,Tree,East,done\n"
)
EXPORTS = {
    "exports/t1_a.csv": ("datetime,demand_MW\n2025-01-02,0.008\n", "load_kw", 8),
    "meters/2025/T1.csv": ("From,kWh\n2025-01-01 23:45,2\n2025-01-02 00:00,-9999\n", "load_kw", 8),
    "weather.xlsx": (xlsx({"a": [["datetime", "temp_north", "wind"], ["2025-01-02", 8, 3]]}), "site_id", "S1"),
    "zone_substations/a.csv": ("Zone Substation,Date,11:00\nA,02JAN2025,0.008\n", "load_kw", 8),
    "settlement.csv": ("Meter,Day,SP,kW\nA,2025-01-01,48,8\n", "load_kw", 8),
    "outages.csv.gz": (gzip.compress(OUTAGES.encode()), "planned", True),
}


@pytest.mark.parametrize(("number", "name"), list(enumerate(EXPORTS)))
def test_a_recipe_gives_its_one_row(tmp_path, number, name):
    content, column, expected = EXPORTS[name]
    result = take(tmp_path, {name: content}, RECIPES[number])
    (table,) = result.inputs.tables
    (row,) = result.table(table).to_pylist()
    assert (str(row.get("timestamp") or row["started_at"]), row[column]) == ("2025-01-02 00:00:00+00:00", expected)
    assert not result.of("warning")


def test_the_recipe_with_a_fallback(tmp_path):
    export = "Equipment;Objektart;Inbetriebnahme;Baujahr\n1;pole;00.00.0000;1971\n"
    result = take(tmp_path, {"equipment.csv": export}, RECIPES[len(EXPORTS)])
    assert str(result.column("assets", "installed_on")[0]) == "1971-01-01"
