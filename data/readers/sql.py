"""The answer to a SQL query, fetched into a Parquet file."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote

import pyarrow as pa
import pyarrow.parquet as pq

from gridkeeper.data.problems import SourceUnavailableError
from gridkeeper.data.readers.cells import text_column
from gridkeeper.data.settings.sources import PLACEHOLDER

if TYPE_CHECKING:
    from sqlalchemy import URL, Connection

_FETCHED_ROWS = 50_000
_CONNECT_TIMEOUT_S = 20
_LOCK_TIMEOUT_S = 20
_SILENCE_TIMEOUT_S = 1800
_WRONG_SETTINGS = re.compile(
    r"authentication failed|password|does not exist|access denied|login failed|pg_hba"
    r"|(invalid|bad) .*(option|value)|unrecognized",
    re.I,
)
_LOCKED = re.compile(r"(database|table) is (locked|busy)|deadlock found|was deadlocked|lock wait timeout", re.I)
_PASSING_STATES = ("08", "40", "53", "55P03", "57")
"""The SQLSTATE codes of a lost connection, a deadlock, lack of resources, a lock and a shutdown."""


def fetch(url: str, query: str, folder: Path, target: Path) -> None:
    """Raises ValueError for wrong settings, and SourceUnavailableError for a database that is down.

    Neither holds a secret. A SQLite file is found from `folder`.
    """
    from sqlalchemy.exc import DBAPIError, SQLAlchemyError

    secrets = [_from_environment(name) for name in PLACEHOLDER.findall(url)]
    address = _address(url, folder)
    secrets += [str(address.password or ""), quote(str(address.password or ""), safe="")]
    connected = False
    try:
        with _connect(address) as connection:
            connected = True
            _write(connection, query, target)
        return
    except ImportError as error:
        remedy = "gridkeeper[postgres]" if address.get_driver_name() == "psycopg" else "it"
        raise ValueError(f"needs the database driver {error.name}; install {remedy}") from None
    except DBAPIError as error:
        reason = str(error.orig)
        is_down = not connected and address.get_backend_name() != "sqlite" and not _WRONG_SETTINGS.search(reason)
        is_busy = str(getattr(error.orig, "sqlstate", "")).startswith(_PASSING_STATES) or bool(_LOCKED.search(reason))
        is_passing = is_down or is_busy or error.connection_invalidated
    except (SQLAlchemyError, TypeError, ValueError) as error:
        reason, is_passing = str(error), False
    # Raised out here, the error carries no chain of others that hold the URL.
    for secret in sorted(filter(None, secrets), key=len, reverse=True):
        reason = reason.replace(secret, "***")
    reason = " ".join(reason.split())[:300]
    if is_passing:
        raise SourceUnavailableError(f"the database is not available ({reason})")
    raise ValueError(f"the database answered: {reason}; correct `{'query' if connected else 'url'}`")


def _from_environment(name: str) -> str:
    if not os.environ.get(name):
        raise ValueError(f"the environment variable {name} is not set; set it where gridkeeper runs")
    return os.environ[name]


def _address(url: str, folder: Path) -> "URL":
    from sqlalchemy import make_url
    from sqlalchemy.exc import ArgumentError

    def fill(found: re.Match[str]) -> str:
        is_part = found.start() > 0 and ("@" in url[found.end() :] or "?" in url[: found.start()])
        return quote(os.environ[found[1]], safe="") if is_part else os.environ[found[1]]

    try:
        address = make_url(PLACEHOLDER.sub(fill, url))
    except (ArgumentError, ValueError):
        raise ValueError("`url` is no database URL; write it as postgresql://user:${PASSWORD}@host/database") from None
    if "@" in (address.host or ""):
        raise ValueError("`url` has an @ in its password; write it as %40, or give the password a variable of its own")
    lacks_driver = address.drivername == "postgresql+psycopg2" and not find_spec("psycopg2")
    if lacks_driver or address.drivername in ("postgres", "postgresql"):
        address = address.set(drivername="postgresql+psycopg")
    if address.get_backend_name() == "postgresql":
        # The keep-alive probes find a server that has vanished without closing the connection.
        waits = {"connect_timeout": str(_CONNECT_TIMEOUT_S), "keepalives_idle": "60", "keepalives_interval": "20"}
        return address.set(query={**waits, **address.query})
    if address.get_backend_name() == "sqlite" and "uri" not in address.query:
        file = folder / (address.database or "")
        if not file.is_file():
            raise ValueError("`url` names no SQLite file; write it as sqlite:///path/from/the/workspace.db")
        return address.set(database=file.as_uri(), query={**address.query, "mode": "ro", "uri": "true"})
    return address


@contextmanager
def _connect(address: "URL") -> Iterator["Connection"]:
    """Nothing is ever committed."""
    from sqlalchemy import NullPool, create_engine

    with create_engine(address, poolclass=NullPool).connect() as connection:
        if address.get_backend_name() == "postgresql":
            connection.execution_options(postgresql_readonly=True)
            for name, seconds in (("lock_timeout", _LOCK_TIMEOUT_S), ("statement_timeout", _SILENCE_TIMEOUT_S)):
                # A limit that the URL or the server sets is kept.
                unset = f"current_setting('{name}') = '0'"
                connection.exec_driver_sql(f"SELECT set_config('{name}', '{seconds}s', true) WHERE {unset}")
        yield connection


def _write(connection: "Connection", query: str, target: Path) -> None:
    answer = connection.execution_options(stream_results=True, no_parameters=True).exec_driver_sql(query)
    names = list(answer.keys())
    if len(set(names)) < len(names):
        raise ValueError("two columns have one name")
    with pq.ParquetWriter(target, pa.schema((name, pa.string()) for name in names)) as writer:
        for rows in answer.partitions(_FETCHED_ROWS):
            writer.write_table(pa.Table.from_arrays([text_column(column) for column in zip(*rows, strict=True)], names))
