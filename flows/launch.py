"""Start the nightly flow from this process, with or without a Prefect server."""

import os
import re
import sys
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridkeeper.data.problems import GridkeeperError, SourceUnavailableError
from gridkeeper.flows.server import LOOPBACK, TemporaryServer

if TYPE_CHECKING:
    from gridkeeper.report.summary import RunSummary

_IMPORTED_BY_THE_FIRST_FLOW = ("prefect.flow_engine", "prefect.task_engine", "fastapi.encoders")
_SERVER_SETTING = re.compile(r"PREFECT_API_URL|^\[(tool\.prefect|api)\b|^api\b", re.MULTILINE)


def launch(
    workspace: str,
    name: str | None,
    only: Sequence[str],
    overrides: Mapping[str, Any],
    force: bool,
    accept_changes: bool,
) -> "RunSummary":
    """Without a server, a temporary one starts while this process imports what the run needs."""
    if name is not None and not _may_have_server():
        summary = _what_if_alone(workspace, name, only, overrides, force)
        if summary:
            return summary
    server = None if _has_server() else TemporaryServer.shared()
    _bypass_proxy_on_loopback()
    from prefect.settings import temporary_settings

    from gridkeeper.flows.nightly import nightly

    with ExitStack() as stack:
        if server and not _has_server():
            url = _load_while_waiting(server)
            stack.enter_context(temporary_settings({"api.url": url, "logging.to_api.enabled": False}))
        else:
            _require_server()
        return nightly(workspace, name, list(only), dict(overrides), force, accept_changes)


def _load_while_waiting(server: TemporaryServer) -> str:
    """Returns the server's address, once it works."""
    from gridkeeper.models.kernels import start_compiler
    from gridkeeper.tasks.runtime.planning import all_stages

    all_stages()
    import_module("gridkeeper.report.page")
    for name in _IMPORTED_BY_THE_FIRST_FLOW:
        with suppress(ImportError):
            import_module(name)
    with ThreadPoolExecutor(1) as beside:
        beside.submit(start_compiler)
        return server.url


def _what_if_alone(
    workspace: str, name: str, only: Sequence[str], overrides: Mapping[str, Any], force: bool
) -> "RunSummary | None":
    """Prefect's start would be most of an analyst's wait. None where it is needed: for a cluster, or to try again."""
    from gridkeeper.tasks.runtime.run import RunRequest, open_run

    with suppress(SourceUnavailableError), open_run(RunRequest(workspace, name, only, overrides, force)) as run:
        if not run.settings.operation.dask_address:
            return run.complete()
    return None


def _may_have_server() -> bool:
    """Without importing Prefect, by the files from which it takes its settings."""
    home = Path(os.environ.get("PREFECT_HOME", "~/.prefect")).expanduser()
    profiles = os.environ.get("PREFECT_PROFILES_PATH", home / "profiles.toml")
    for file in (profiles, ".env", "prefect.toml", "pyproject.toml"):
        with suppress(OSError):
            if _SERVER_SETTING.search(Path(file).read_text(encoding="utf-8", errors="replace")):
                return True
    return _has_server()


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
