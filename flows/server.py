"""A throwaway Prefect server on loopback, for runs that have no other.

Prefect's own temporary server starts only when the flow does, migrates a database that all runs share, and outlives a
run that is killed. This one starts at once, builds an empty database of its own, and ends with its parent.
"""

import asyncio
import atexit
import gc
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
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
        self._port = ""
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

    def wait_for_url(self) -> str:
        assert self._process.stdout
        self._port = self._port or self._process.stdout.readline().strip()
        if not self._port.isdigit():
            said = (self._home / _LOG_FILE).read_text(errors="replace").strip().splitlines()
            raise GridkeeperError(f"Prefect's temporary server did not start: {said[-1] if said else 'it was stopped'}")
        return f"http://{LOOPBACK}:{self._port}/api"

    def _stop(self) -> None:
        self._process.kill()
        self._process.communicate()
        shutil.rmtree(self._home, ignore_errors=True)


def _environment(home: Path) -> dict[str, str]:
    database = f"sqlite+aiosqlite:///{home / 'prefect.db'}"
    return {
        **os.environ,
        "PREFECT_HOME": str(home),
        "PREFECT_SERVER_DATABASE_CONNECTION_URL": database,
        "PREFECT_API_DATABASE_CONNECTION_URL": database,
        "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "false",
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
    server = uvicorn.Server(uvicorn.Config(create_app(ephemeral=True, final=True), log_level="error"))
    gc.freeze()
    gc.enable()
    listener = socket.create_server((LOOPBACK, 0))
    print(listener.getsockname()[1], flush=True)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    await server.serve([listener])


if __name__ == "__main__":
    gc.disable()  # collecting while Prefect is imported frees nothing
    threading.Thread(target=_end_with_parent, daemon=True).start()
    asyncio.run(_serve())
