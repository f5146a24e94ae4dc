import os
import socket
import subprocess
import sys
from functools import partial

import pytest
from prefect.settings import temporary_settings

import gridkeeper
from gridkeeper.data.deployment import deployment_text
from gridkeeper.data.example.writing import write_example
from gridkeeper.data.problems import SourceUnavailableError
from gridkeeper.flows.nightly import ingest
from gridkeeper.flows.server import TemporaryServer
from gridkeeper.tasks import check
from gridkeeper.tasks.runtime.planning import all_stages
from tests.support import CHECKOUT, SMALL_SETTINGS, command, make_workspace, public_data


@pytest.mark.slow
def test_example_runs_every_stage_and_keeps_its_limits(tmp_path):
    write_example(tmp_path, 60)
    summary = gridkeeper.run(tmp_path)
    assert {stage.name for stage in summary.manifest.stages if stage.status == "ran"} == {
        "ingest",
        *(stage.name for stage in all_stages()),
    }
    results = gridkeeper.open_results(tmp_path)
    assert len(results["schedule"]) > 0
    assert len(results["kpis"]) > 0
    broken = results.sql("""
        SELECT starts_on FROM budgets b JOIN schedule s ON month BETWEEN starts_on AND ends_on
        WHERE coalesce(b.asset_class, s.asset_class) = s.asset_class AND coalesce(b.action, s.action) = s.action
        GROUP BY starts_on, ends_on, budget, b.labour_hours, b.asset_class, b.action
        HAVING sum(cost) > budget OR sum(s.labour_hours) > b.labour_hours
    """)
    assert broken.empty


@pytest.mark.slow
def test_the_examples_work_is_spread_over_the_calendar_and_its_outlook_starts_as_the_plan(example):
    with gridkeeper.open_results(example) as results:
        jobs, outlook = results["schedule"], results["investment_totals"]
    assert jobs.month.dt.month.value_counts(normalize=True).nlargest(2).sum() < 0.4
    first_years = outlook.query("scenario == 'current_budget' and years_ahead <= 4").sort_values("years_ahead")
    assert first_years.spend.tolist() == pytest.approx(jobs.groupby(jobs.month.dt.year).cost.sum().tolist())


@pytest.mark.slow
def test_public_load_weather_and_lifetimes_give_a_schedule(tmp_path):
    settings = f"""
        as_of = 2026-01-01
        [classes.power]
        replacement_cost = 500000
        failure_cost = 2500000
        [[sources]]
        table = "loads"
        path = '{public_data("wpd/demand_train_set4.csv")}'
        columns = {{ timestamp = "datetime", load_mw = "demand_MW" }}
        constants = {{ asset_id = "T1" }}
        [[sources]]
        table = "ambient"
        path = '{public_data("wpd/weather_train_set4.csv")}'
        columns = {{ timestamp = "datetime", temperature_c = "temp_location3" }}
        [[sources]]
        table = "lifetimes"
        path = '{public_data("relife/power_transformer.csv")}'
        columns = {{ age_years = "time", failed = "event", entry_age_years = "entry" }}
        constants = {{ asset_class = "power" }}
    """
    register = "asset_id,asset_class,installed_on,rated_mva\nT1,power,1955-01-01,6\nT2,power,2015-01-01,6\n"
    gridkeeper.run(make_workspace(tmp_path, settings, assets=register))
    results = gridkeeper.open_results(tmp_path)
    fitted = results["hazard_parameters"].query("family == 'weibull'").set_index("parameter").estimate
    assert fitted["shape"] == pytest.approx(3.46597, abs=1e-5)
    assert fitted["scale_years"] == pytest.approx(81.443, abs=1e-3)
    assert 60 < results["asset_ageing"].peak_hot_spot_c.item() < 120
    assert results["schedule"][["asset_id", "action"]].to_numpy().tolist() == [["T1", "replace"]]


@pytest.mark.slow
def test_an_unavailable_source_is_tried_again_and_bad_input_is_not(small_workspace, monkeypatch):
    make_workspace(small_workspace, SMALL_SETTINGS + "[operation]\nsource_retry_delay_s = 0")
    reading, tries = check.ingest, []

    def flaky(*arguments, **options):
        tries.append(arguments)
        if len(tries) < 4:
            raise SourceUnavailableError("the database is restarting")
        return reading(*arguments, **options)

    monkeypatch.setattr(check, "ingest", flaky)
    assert gridkeeper.run(small_workspace).results_file.exists()
    assert len(tries) == 4
    make_workspace(small_workspace, assets="asset_id,asset_class,installed_on\nA,distribution,never\n")
    with pytest.raises(gridkeeper.InputError):
        gridkeeper.run(small_workspace)
    assert len(tries) == 5


@pytest.mark.slow
def test_ingest_alone_stores_and_validates_but_publishes_nothing(small_workspace):
    with temporary_settings({"api.url": TemporaryServer.shared().url}):
        assert ingest(str(small_workspace))[0].note == "3 rows in 1 table."
        assert list(small_workspace.glob("store/inputs/**/*.parquet"))
        assert {path.name for path in small_workspace.iterdir()} == {"gridkeeper.toml", "inputs", "store"}
        make_workspace(small_workspace, assets="asset_id,asset_class,installed_on\nA,distribution,never\n")
        with pytest.raises(gridkeeper.InputError, match="installed_on"):
            ingest(str(small_workspace))
        with pytest.raises(gridkeeper.InputError, match="without a run_key"):
            ingest(str(small_workspace), "stale")


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    ["del server.create_app", "database.provide_database_interface().Base.metadata._remove_table('flow_run', None)"],
    ids=["does not start", "starts but cannot run a flow"],
)
def test_prefects_own_server_takes_over_where_its_internals_differ(small_workspace, tmp_path, change):
    (tmp_path / "sitecustomize.py").write_text(
        "import sys\n"
        "if 'gridkeeper.flows.server' in sys.orig_argv:\n"
        "    from prefect.server import database\n"
        "    from prefect.server.api import server\n"
        f"    {change}\n"
    )
    done = command(
        "run", small_workspace, env={**os.environ, "PYTHONPATH": tmp_path, "PREFECT_HOME": tmp_path / "home"}
    )
    assert (done.returncode, "Prefect's slower one is used" in done.stderr) == (0, True), done.stderr
    assert len(gridkeeper.open_results(small_workspace)["schedule"]) > 0


def test_the_checkouts_deployment_is_the_one_that_init_writes():
    text = (CHECKOUT / "prefect.yaml").read_text(encoding="utf-8")
    assert text.endswith(deployment_text("{{ $GRIDKEEPER_WORKSPACE }}", "Europe/Amsterdam"))


@pytest.mark.slow
def test_a_what_if_needs_prefect_only_where_a_server_is_named(small_workspace, tmp_path):
    script = (
        "import sys, gridkeeper; gridkeeper.run(sys.argv[1], name='a', only='hazard'); print('prefect' in sys.modules)"
    )
    environment = {name: value for name, value in os.environ.items() if name != "PREFECT_API_URL"}
    environment["PREFECT_HOME"] = str(tmp_path)
    call = partial(
        subprocess.run, [sys.executable, "-c", script, small_workspace], env=environment, capture_output=True, text=True
    )
    assert call().stdout == "False\n"
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"http://127.0.0.1:{closed.getsockname()[1]}/api"
        (tmp_path / "profiles.toml").write_text(f'active = "a"\n[profiles.a]\nPREFECT_API_URL = "{address}"\n')
        assert "does not answer" in call().stderr
