import json
import os

import pytest

from tests.support import command, command_here, make_workspace, run_steps


@pytest.mark.slow
def test_help_check_and_query_do_not_import_prefect(small_workspace):
    run_steps(small_workspace, stages=["schedule"])
    for arguments in (["--help"], ["check", small_workspace], ["query", small_workspace, "FROM kpis"]):
        done = command(*arguments, env={**os.environ, "PYTHONPROFILEIMPORTTIME": "1"})
        assert done.returncode == 0
        assert "typer" in done.stderr
        assert " prefect" not in done.stderr


def test_bad_input_and_settings_are_listed_together_with_their_places(tmp_path):
    assets = "asset_id,asset_class,installed_on,rated_kva\nA,x,never,400\nB,x,1990-01-01,-5\n"
    done = command_here("check", make_workspace(tmp_path, "discount_rte = 0.1", assets=assets))
    assert done.returncode == 2
    for place in ("discount_rate", "inputs/assets.csv, row 2, installed_on", "inputs/assets.csv, row 3, rated_kva"):
        assert place in done.stderr
    assert "Traceback" not in done.stderr


def test_query_gives_json_and_refuses_bad_sql(small_workspace):
    run_steps(small_workspace, stages=["schedule"])
    done = command_here(
        "query", small_workspace, "SELECT asset_id, installed_on FROM assets ORDER BY 1", "--format", "json"
    )
    assert json.loads(done.stdout)[0] == {"asset_id": "007", "installed_on": "1958-03-01"}
    for sql in ("FROM schedul", "DROP VIEW schedule"):
        refused = command_here("query", small_workspace, sql)
        assert (refused.returncode, "Traceback" in refused.stderr) == (2, False)


def test_a_new_workspace_passes_check_and_is_not_overwritten(tmp_path):
    assert command_here("init", tmp_path).returncode == 0
    assert "skipped: needs" in command_here("check", tmp_path).stdout
    assert command_here("init", tmp_path).returncode == 2
    assert command_here("demo", tmp_path, "--no-run").returncode == 2
