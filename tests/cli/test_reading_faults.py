"""Reading results never writes, and ends in plain words."""

import os
import subprocess
import sys

import duckdb
import pytest

import gridkeeper
from gridkeeper.data.store import database
from gridkeeper.report.export import choose_tables, write_workbook
from tests.support import SMALL_ASSETS, command_here, make_workspace, run_steps

LOADS = "asset_id,timestamp,load_kw\n" + "".join(f"T2,2025-12-31 {hour:02}:00,{200 + hour}\n" for hour in range(24))


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    folder = make_workspace(tmp_path_factory.mktemp("published"), assets=SMALL_ASSETS)
    run_steps(folder)
    return folder


@pytest.mark.parametrize(
    "statement",
    [
        "COPY (SELECT 1) TO '{}'",
        "EXPLAIN ANALYZE COPY (SELECT 1) TO '{}' (USE_TMP_FILE false)",
        "SELECT 1; EXPLAIN (ANALYZE) COPY (SELECT 1) TO '{}'",
        "SET enable_external_access = true; COPY (SELECT 1) TO '{}'",
        "FROM enable_profiling(format = 'json', save_location = '{}')",
        "EXPLAIN ANALYZE ATTACH '{}.duckdb'",
        "DROP VIEW kpis",
    ],
)
def test_no_statement_writes(published, tmp_path, statement):
    victim = tmp_path / "victim.csv"
    victim.write_text("keep\n1\n")
    with gridkeeper.open_results(published) as results:
        with pytest.raises(gridkeeper.InputError):
            results.sql(statement.format(victim))
        assert results.sql(f"SELECT keep FROM kpis, '{victim}' LIMIT 1").keep.tolist() == [1]
        assert len(results.sql("EXPLAIN ANALYZE FROM work_orders")) == 1
        assert len(results.sql("PIVOT asset_risk ON asset_class USING count(*)")) == 3
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("victim.csv", "keep\n1\n")]


def test_intervals_are_printed_as_people_write_them(published):
    done = command_here(
        "query", published, "SELECT INTERVAL '1 month 2 days 90 minutes', INTERVAL 0 DAY", "--format", "csv"
    )
    assert done.stdout.splitlines()[1] == "1 month 2 days 01:30:00,00:00:00"


def test_a_reader_that_stops_early_is_no_error(published):
    call = [sys.executable, "-m", "gridkeeper", "query", published, "FROM range(100000)"]
    with subprocess.Popen(call, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as query:
        query.stdout.readline()
        query.stdout.close()
        assert (query.wait(), query.stderr.read()) == (0, b"")


def test_an_export_that_cannot_be_written_names_the_remedy(published, tmp_path):
    (tmp_path / "gone").symlink_to(tmp_path / "unmounted" / "drive")
    tables, _ = choose_tables(gridkeeper.open_results(published), ["kpis"])
    with pytest.raises(gridkeeper.GridkeeperError, match=r"cannot be written .* --output"):
        write_workbook(tables, tmp_path / "gone" / "plan.xlsx")


def test_a_table_too_large_to_copy_is_found_after_the_workspace_has_moved(tmp_path, monkeypatch):
    monkeypatch.setattr(database, "MAX_COPIED_ROWS", 10)
    run_steps(make_workspace(tmp_path / "here", assets=SMALL_ASSETS, loads=LOADS), stages=["ingest"], database=True)
    with duckdb.connect() as other:
        other.execute(f"ATTACH '{tmp_path}/here/results.duckdb' (READ_ONLY)")
        assert other.sql("SELECT count(*) FROM results.loads").fetchall() == [(24,)]
    moved = (tmp_path / "here").rename(tmp_path / "there [2]")
    with duckdb.connect(moved / "results.duckdb", read_only=True) as analyst:
        assert analyst.sql("SELECT count(*) FROM loads").fetchall() == [(24,)]


@pytest.mark.slow
def test_an_emptied_cache_of_compiled_code_is_made_anew(tmp_path):
    program = "from gridkeeper.models.hazard import concordance; print(concordance([1, 2], [2, 1], [1, 1]))"
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    for damaged in ("none", "nbi", "nbc"):
        for file in tmp_path.rglob(f"*.{damaged}"):
            file.write_bytes(b"")
        assert subprocess.check_output([sys.executable, "-c", program], env=environment) == b"1.0\n"
    assert all(file.stat().st_size for file in tmp_path.rglob("*.nb?"))
