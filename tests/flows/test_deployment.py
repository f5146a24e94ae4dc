import os
import subprocess
import sys

import httpx
import pytest

import gridkeeper
from gridkeeper.data.templates import create_workspace
from gridkeeper.tasks.runtime.planning import all_stages
from tests.flows.services import free_port, is_listening, service, wait_until
from tests.support import CHECKOUT, SMALL_ASSETS, command, make_workspace

pytestmark = pytest.mark.slow


def test_deployments_run_on_a_real_server_and_worker(tmp_path):
    workspace = make_workspace(create_workspace(tmp_path / "my fleet").root, assets=SMALL_ASSETS)
    port = free_port()
    url = f"http://127.0.0.1:{port}/api"
    environment = {**os.environ, "PREFECT_HOME": str(tmp_path / "home"), "PREFECT_API_URL": url}

    def prefect(*arguments, cwd=workspace, **more):
        call = [sys.executable, "-m", "prefect", "--no-prompt", *arguments]
        subprocess.run(call, cwd=cwd, env={**environment, **more}, check=True, timeout=300)

    def listed(kind):
        return httpx.post(f"{url}/{kind}/filter", json={}, trust_env=False, timeout=60).json()

    def ended_runs():
        deployed = [run["state_type"] for run in listed("flow_runs") if run["deployment_id"]]
        return [state for state in deployed if state in ("COMPLETED", "FAILED", "CRASHED")]

    def edges(flow_run):
        nodes = dict(httpx.get(f"{url}/flow_runs/{flow_run['id']}/graph-v2", trust_env=False).json()["nodes"])
        label = {key: node["label"].split(" / ")[0] for key, node in nodes.items()}
        return {(label[key], label[child["id"]]) for key, node in nodes.items() for child in node["children"]}

    start = ("server", "start", "--host", "127.0.0.1", "--port", port, "--no-ui")
    with service("prefect", *start, log=tmp_path / "server.log", env=environment):
        wait_until(lambda: is_listening(port))
        prefect("work-pool", "create", "gridkeeper", "--type", "process")
        prefect("deploy", "--all", cwd=CHECKOUT, GRIDKEEPER_WORKSPACE=str(tmp_path))
        assert {each["parameters"]["workspace"] for each in listed("deployments")} == {str(tmp_path)}
        prefect("deploy", "--all")
        prefect("deploy", "--all", cwd=create_workspace(tmp_path / "other" / "my fleet").root)
        assert len(listed("deployments")) == 9
        own = {
            each["name"].split("-my-")[0]: each
            for each in listed("deployments")
            if each["parameters"]["workspace"] == str(workspace)
        }
        ingest, night, what_if = (own[kind]["name"] for kind in ("ingest", "nightly", "what-if"))
        prefect("deployment", "schedule", "create", f"ingest/{ingest}", "--cron", "0 12 29 2 *")
        nightly = own["nightly"]
        assert nightly["schedules"][0]["schedule"]["cron"] == "30 4 * * *"
        assert nightly["global_concurrency_limit"]["limit"] == 1

        worker = ("worker", "start", "--pool", "gridkeeper")
        with service("prefect", *worker, log=tmp_path / "worker.log", env=environment, cwd=tmp_path):
            prefect("deployment", "run", f"ingest/{ingest}")
            assert wait_until(ended_runs) == ["COMPLETED"]
            assert not (workspace / "runs").exists()
            prefect("deployment", "run", f"nightly/{night}")
            wait_until(lambda: len(ended_runs()) == 2)
            prefect(
                "deployment", "run", f"nightly/{what_if}", "-p", 'overrides={"classes.distribution.failure_cost": 0}'
            )
            wait_until(lambda: len(ended_runs()) == 3)
        assert ended_runs() == ["COMPLETED"] * 3

        assert len(gridkeeper.open_results(workspace)["schedule"]) > 0
        assert gridkeeper.open_results(workspace, "what-if")["schedule"].empty
        steps = {"ingest", "publish", *(stage.name for stage in all_stages())}
        wait_until(lambda: steps <= {task["name"] for task in listed("task_runs")}, 60)
        drawn = {edge for run in listed("flow_runs") for edge in edges(run)}
        assert {("ingest", "estimate"), ("estimate", "optimise"), ("optimise", "publish")} <= drawn
        assert {("ageing", "hazard"), ("hazard", "risk"), ("schedule", "spares"), ("spares", "placement")} <= drawn
        assert ("policy", "schedule") not in drawn
        assert {artifact["key"] for artifact in listed("artifacts")} == {"kpis", "summary"}

    gone = command("run", workspace, env=environment)
    assert (gone.returncode, "does not answer" in gone.stderr, "Traceback" in gone.stderr) == (1, True, False)
