"""Start the nightly flow from this process, with or without a Prefect server."""

import os
import sys
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from importlib import import_module
from typing import TYPE_CHECKING, Any

from gridkeeper.data.problems import GridkeeperError
from gridkeeper.flows.server import LOOPBACK, TemporaryServer

if TYPE_CHECKING:
    from gridkeeper.report.summary import RunSummary


def launch(
    workspace: str,
    name: str | None,
    only: Sequence[str],
    overrides: Mapping[str, Any],
    force: bool,
    accept_changes: bool,
) -> "RunSummary":
    """Without a server, a temporary one starts while this process imports what the run needs."""
    server = None if _has_server() else TemporaryServer.shared()
    _bypass_proxy_on_loopback()
    from prefect.settings import temporary_settings

    from gridkeeper.flows.nightly import nightly
    from gridkeeper.tasks.runtime.planning import all_stages

    with ExitStack() as stack:
        if server and not _has_server():
            all_stages()
            import_module("gridkeeper.report.page")
            stack.enter_context(temporary_settings({"api.url": server.url, "logging.to_api.enabled": False}))
        else:
            _require_server()
        return nightly(workspace, name, list(only), dict(overrides), force, accept_changes)


def _has_server() -> bool:
    """A server named in a Prefect profile shows only once Prefect is imported."""
    if "prefect" not in sys.modules:
        return bool(os.environ.get("PREFECT_API_URL"))
    from prefect.settings import get_current_settings

    return bool(get_current_settings().api.url)


def _require_server() -> None:
    from prefect import get_client

    with get_client(sync_client=True) as client:
        if client.api_healthcheck():
            raise GridkeeperError(
                f"the Prefect server at {client.api_url.host}:{client.api_url.port} does not answer; "
                "start it, or unset PREFECT_API_URL to run without one"
            )


def _bypass_proxy_on_loopback() -> None:
    exempt = os.environ.get("no_proxy") or os.environ.get("NO_PROXY", "")
    if exempt != "*" and LOOPBACK not in exempt:
        os.environ["no_proxy"] = os.environ["NO_PROXY"] = f"{exempt},{LOOPBACK}".lstrip(",")
