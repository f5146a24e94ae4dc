# Deploys the workspace named by GRIDKEEPER_WORKSPACE, an absolute path. `gridkeeper init` writes one per workspace.
# From this folder:
#   prefect work-pool create gridkeeper --type process
#   prefect deploy --all
#   prefect worker start --pool gridkeeper
name: gridkeeper

pull:
  - prefect.deployments.steps.set_working_directory:
      directory: &workspace "{{ $GRIDKEEPER_WORKSPACE }}"

deployments:
  - name: nightly
    description: Plan the fleet and publish the results.
    entrypoint: &flow gridkeeper.flows.nightly.nightly
    parameters:
      workspace: *workspace
    schedules:
      # Clocks change between midnight and four, so 04:30 comes once every day.
      - cron: "30 4 * * *"
        timezone: Europe/Amsterdam
    concurrency_limit:
      limit: 1
      collision_strategy: CANCEL_NEW
    work_pool: &pool
      name: gridkeeper
      job_variables:
        env:
          DO_NOT_TRACK: "1"
          PREFECT_SERVER_ANALYTICS_ENABLED: "false"
          PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY: "false"
          PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS: "false"
          PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS: "120"
          PREFECT_SERVER_LOGGING_LEVEL: "CRITICAL"

  - name: what-if
    description: Try other settings, given as `overrides`, and store the run under `name`. Nothing is published.
    entrypoint: *flow
    parameters:
      workspace: *workspace
      name: what-if
    work_pool: *pool

  - name: ingest
    description: Load and validate the inputs, so that faults show before the night. Nothing is published.
    entrypoint: gridkeeper.flows.nightly.ingest
    parameters:
      workspace: *workspace
    concurrency_limit: 1
    work_pool: *pool
