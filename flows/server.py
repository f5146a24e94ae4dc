"""A throwaway Prefect server on loopback, for runs that have no other.

Prefect's own temporary server starts only when the flow does, migrates a database that all runs share, and outlives a
run that is killed. This one starts at once, builds an empty database of its own, and ends with its parent. As it
relies on Prefect's internals, it is tested before use, and Prefect's own takes over where it does not work.
"""

import asyncio
import atexit
import gc
import logging
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
from functools import cached_property
from pathlib import Path
from typing import ClassVar

from gridkeeper.data.problems import GridkeeperError

LOOPBACK = "127.0.0.1"
_LOG_FILE = "server.log"


class TemporaryServer:
    _running: ClassVar["TemporaryServer | None"] = None

    @classmethod
    def shared(cls) -> "TemporaryServer":
        """One per process, since Prefect goes on sending events until the process ends. Returns without waiting."""
        if cls._running is None or cls._running._process.poll() is not None:
            cls._running = cls()
        return cls._running

    def __init__(self) -> None:
        self._home = Path(tempfile.mkdtemp(prefix="gridkeeper-prefect-"))
        with (self._home / _LOG_FILE).open("wb") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env=_environment(self._home),
                text=True,
                # Ctrl-C must leave it up, so that the flow can end in order.
                start_new_session=True,
            )
        atexit.register(self._stop)

    @cached_property
    def url(self) -> str:
        """Waits for the server. If it does not work, this is the address of Prefect's own."""
        assert self._process.stdout
        port = self._process.stdout.readline().strip()
        url = f"http://{LOOPBACK}:{port}/api"
        try:
            if port.isdigit():
                _start_a_trial_run(url)
                return url
            reason = (self._home / _LOG_FILE).read_text(errors="replace").strip().rpartition("\n")[2]
        except Exception as error:  # internals that have changed can fail in any way
            reason = str(error).partition("\n")[0]
        self._stop()
        message = f"the quick temporary server failed ({reason or 'it was stopped'}), so Prefect's slower one is used"
        logging.getLogger("gridkeeper").warning(message)
        return _prefects_own_server()

    def _stop(self) -> None:
        self._process.kill()
        self._process.wait()
        shutil.rmtree(self._home, ignore_errors=True)


def _start_a_trial_run(url: str) -> None:
    from prefect import Flow, states
    from prefect.client.orchestration import SyncPrefectClient

    with SyncPrefectClient(url) as client:
        trial = client.create_flow_run(Flow(lambda: None, name="trial"))
        client.set_flow_run_state(trial.id, states.Running())


def _prefects_own_server() -> str:
    from prefect import get_client
    from prefect.settings import temporary_settings

    try:
        with temporary_settings({"server.ephemeral.enabled": True}), get_client(sync_client=True) as client:
            return str(client.api_url).rstrip("/")
    except Exception as error:
        raise GridkeeperError(f"Prefect's temporary server did not start: {error}") from None


def _environment(home: Path) -> dict[str, str]:
    database = f"sqlite+aiosqlite:///{home / 'prefect.db'}"
    return {
        **os.environ,
        "PREFECT_HOME": str(home),
        "PREFECT_SERVER_DATABASE_CONNECTION_URL": database,
        "PREFECT_API_DATABASE_CONNECTION_URL": database,
        "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "false",
        "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
        "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
        "PREFECT_SERVER_UI_ENABLED": "false",
    }


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    shutil.rmtree(os.environ["PREFECT_HOME"], ignore_errors=True)
    os._exit(0)


async def _serve() -> None:
    import uvicorn
    from prefect.server.api.server import create_app
    from prefect.server.database import provide_database_interface
    from sqlalchemy.schema import CreateIndex, CreateTable

    database = provide_database_interface()
    # The tables as they are today take a twentieth of the time of the migrations that lead to them.
    async with (await database.engine()).begin() as connection:
        for table in database.Base.metadata.tables.values():
            await connection.execute(CreateTable(table))
            for index in table.indexes:
                await connection.execute(CreateIndex(index, if_not_exists=True))
    # Prefect's background services would only record a history that nobody reads.
    app = create_app(ephemeral=True, webserver_only=True, final=True)
    server = uvicorn.Server(uvicorn.Config(app, log_level="error"))
    gc.freeze()
    gc.enable()
    listener = socket.create_server((LOOPBACK, 0))
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or each answer waits 40 ms for an acknowledgement
    print(listener.getsockname()[1], flush=True)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    await server.serve([listener])


if __name__ == "__main__":
    gc.disable()  # collecting while Prefect is imported frees nothing
    threading.Thread(target=_end_with_parent, daemon=True).start()
    asyncio.run(_serve())
