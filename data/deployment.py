"""What Prefect is told about gridkeeper."""

import json
import re
import zlib
from pathlib import PurePath

# Prefect reads these on import. With them it sends no analytics.
PREFECT_ENVIRONMENT = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "120",
    "PREFECT_SERVER_LOGGING_LEVEL": "CRITICAL",
}

_TEMPLATE = """\
# From this folder:
#   prefect work-pool create gridkeeper --type process
#   prefect deploy --all
#   prefect worker start --pool gridkeeper
name: gridkeeper

pull:
  - prefect.deployments.steps.set_working_directory:
      directory: &workspace {workspace}

deployments:
  - name: nightly{suffix}
    description: Plan the fleet and publish the results.
    entrypoint: &flow gridkeeper.flows.nightly.nightly
    parameters:
      workspace: *workspace
    schedules:
      # Clocks change between midnight and four, so 04:30 comes once every day.
      - cron: "30 4 * * *"
        timezone: {timezone}
    concurrency_limit:
      limit: 1
      collision_strategy: CANCEL_NEW
    work_pool: &pool
      name: gridkeeper
      job_variables:
        env:
{environment}

  - name: what-if{suffix}
    description: Try other settings, given as `overrides`, and store the run under `name`. Nothing is published.
    entrypoint: *flow
    parameters:
      workspace: *workspace
      name: what-if
    work_pool: *pool

  - name: ingest{suffix}
    description: Load and validate the inputs, so that faults show before the night. Nothing is published.
    entrypoint: gridkeeper.flows.nightly.ingest
    parameters:
      workspace: *workspace
    concurrency_limit: 1
    work_pool: *pool
"""


def suffix_of(workspace: str) -> str:
    """Prefect replaces a deployment of the same name, and two workspaces may well stand in folders of one name."""
    folder = re.sub(r"[^a-z0-9]+", "-", PurePath(workspace).name.lower()).strip("-")
    return f"{folder and '-'}{folder}-{zlib.crc32(workspace.encode(errors='replace')) % 16**6:06x}"


def deployment_text(workspace: str, timezone: str, suffix: str = "") -> str:
    """A `prefect.yaml` with the deployments `nightly`, `what-if` and `ingest`, each with the suffix."""
    # A worker imports Prefect before it imports the flow, so it needs the variables beforehand.
    environment = "\n".join(f'          {name}: "{value}"' for name, value in PREFECT_ENVIRONMENT.items())
    return _TEMPLATE.format(
        workspace=json.dumps(workspace, ensure_ascii=False), suffix=suffix, timezone=timezone, environment=environment
    )
