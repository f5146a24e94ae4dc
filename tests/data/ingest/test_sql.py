import os
import shutil
import socket
import sqlite3
import subprocess
import tempfile
import traceback
from contextlib import closing
from pathlib import Path

import pytest

from gridkeeper.data.problems import SourceUnavailableError
from tests.data.ingest.support import take
from tests.support import SMALL_ASSETS, SMALL_SETTINGS, make_workspace, run_steps

SECRET = "s3cr@t/w%rd"
QUERY = "SELECT unit AS asset_id, at AS timestamp, mw AS load_mw FROM readings WHERE unit LIKE '0%' AND ':x' != ''"


def source(url, query=QUERY):
    return f'[[sources]]\ntable = "loads"\nurl = "{url}"\nquery = "{query}"\n'


@pytest.fixture
def database(tmp_path):
    with closing(sqlite3.connect(tmp_path / "scada data.db", isolation_level=None)) as connection:
        connection.execute("CREATE TABLE readings (unit, at, mw)")
        connection.execute(
            "INSERT INTO readings VALUES ('007', '2025-01-01 00:15', 1.234), ('007', '2025-01-01 00:30', NULL)"
        )
        yield connection


def test_a_query_is_run_each_time_and_an_unchanged_answer_keeps_its_partition(tmp_path, database):
    first = take(tmp_path, settings=source("sqlite:///scada data.db"))
    assert first.loads() == [("007", "2025-01-01 00:15", 1234)]
    assert take(tmp_path).inputs == first.inputs
    database.execute("UPDATE readings SET mw = 2")
    assert take(tmp_path).column("loads", "load_kw") == [2000, 2000]


@pytest.mark.parametrize(
    ("url", "query", "expected"),
    [
        ("sqlite:///scada data.db", "SELECT * FROM reading", "no such table"),
        ("sqlite:///scada data.db", "DELETE FROM readings", "readonly"),
        ("sqlite:///absent.db", QUERY, "no SQLite file"),
        ("${GRIDKEEPER_TEST_UNSET}", QUERY, "GRIDKEEPER_TEST_UNSET is not set"),
        ("scada", QUERY, "no database URL"),
        ("nosuchkind://", QUERY, "correct `url`"),
    ],
)
def test_wrong_settings_are_problems(tmp_path, database, url, query, expected):
    assert expected in take(tmp_path, settings=source(url, query)).text("error")
    assert not (tmp_path / "absent.db").exists()


def test_a_locked_database_is_worth_another_try(tmp_path, database):
    database.execute("BEGIN EXCLUSIVE")
    with pytest.raises(SourceUnavailableError, match="locked"):
        take(tmp_path, settings=source("sqlite:///scada data.db?timeout=0.01"))


@pytest.mark.parametrize(
    "url",
    [
        "nosuchkind://me:hunter2@/a",
        "nosuchkind:///a?password=hunter2",
        "nosuchkind:///?odbc_connect=UID%3Dme%3BPWD%3Dhunter2",
    ],
)
def test_a_password_in_the_settings_is_refused_and_not_repeated(tmp_path, url):
    errors = take(tmp_path, settings=source(url)).text("error")
    assert "environment variable" in errors
    assert "hunter2" not in errors


def free_port():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]


class Postgres:
    def __init__(self, programs, folder):
        self.programs, self.folder, self.port = programs, folder, free_port()
        self.url = f"postgresql://reader:${{SCADA_PASSWORD}}@127.0.0.1:{self.port}/postgres"

    def run(self, program, *arguments):
        user = "postgres" if os.geteuid() == 0 else None
        subprocess.run(
            [self.programs / program, *arguments], user=user, cwd=self.folder, check=True, stdout=subprocess.DEVNULL
        )

    def start(self):
        options = f"-c listen_addresses=127.0.0.1 -c port={self.port} -c unix_socket_directories='' -c fsync=off"
        self.run("pg_ctl", "start", "--wait", "-D", "data", "-l", "log", "-o", options)

    def stop(self):
        self.run("pg_ctl", "stop", "--wait", "-D", "data", "-m", "fast")


@pytest.fixture(scope="module")
def postgres():
    psycopg = pytest.importorskip("psycopg")
    initdb = shutil.which("initdb") or next(Path("/usr/lib/postgresql").glob("*/bin/initdb"), None)
    if not initdb:
        pytest.skip("PostgreSQL is not installed")
    # pytest's own temporary folders are closed to other users.
    with tempfile.TemporaryDirectory() as folder:
        server = Postgres(Path(initdb).resolve().parent, Path(folder))
        (server.folder / "password").write_text(SECRET)
        if os.geteuid() == 0:
            for path in (server.folder, server.folder / "password"):
                shutil.chown(path, "postgres")
        server.run(
            "initdb",
            "-D",
            "data",
            "-U",
            "reader",
            "--pwfile=password",
            "--auth=scram-sha-256",
            "--no-sync",
            "-E",
            "UTF8",
        )
        server.start()
        try:
            with psycopg.connect(
                host="127.0.0.1", port=server.port, user="reader", password=SECRET, dbname="postgres"
            ) as connection:
                connection.execute(
                    "CREATE TABLE readings AS SELECT '007' AS unit, 0.123::numeric AS mw, "
                    "timestamptz '2025-10-26 00:00+00' + n * interval '1 hour' AS at FROM generate_series(0, 2) AS n"
                )
            yield server
        finally:
            server.stop()


@pytest.mark.slow
def test_postgres_feeds_a_run_that_keeps_no_secret(tmp_path, postgres, monkeypatch, caplog):
    monkeypatch.setenv("SCADA_PASSWORD", SECRET)
    monkeypatch.setenv("PGTZ", "Europe/Berlin")
    caplog.set_level("DEBUG", "gridkeeper")
    make_workspace(tmp_path, SMALL_SETTINGS + source(postgres.url), assets=SMALL_ASSETS)
    assert take(tmp_path).loads() == [("007", f"2025-10-26 0{hour}:00", 123) for hour in range(3)]
    summary = run_steps(tmp_path, name="test", only=("hazard",))
    assert "${SCADA_PASSWORD}" in (summary.folder / "manifest.json").read_text()
    assert not [path for path in tmp_path.rglob("*") if path.is_file() and b"s3cr" in path.read_bytes()]
    assert "s3cr" not in caplog.text


@pytest.mark.slow
def test_postgres_tells_wrong_settings_from_an_outage(tmp_path, postgres, monkeypatch):
    monkeypatch.setenv("SCADA_PASSWORD", "s3cr-but-wrong")
    errors = take(tmp_path, settings=source(postgres.url)).text("error")
    assert "authentication failed" in errors
    assert "s3cr" not in errors
    monkeypatch.setenv("SCADA_PASSWORD", SECRET)
    assert "correct `query`" in take(tmp_path, settings=source(postgres.url, "SELECT timeout FROM readings")).text(
        "error"
    )
    postgres.stop()
    try:
        with pytest.raises(SourceUnavailableError) as raised:
            take(tmp_path, settings=source(postgres.url))
        assert "s3cr" not in "".join(traceback.format_exception(raised.value))
    finally:
        postgres.start()


@pytest.mark.slow
def test_a_locked_postgres_table_is_given_up_on_and_tried_again(tmp_path, postgres, monkeypatch):
    import psycopg

    monkeypatch.setenv("SCADA_PASSWORD", SECRET)
    monkeypatch.setattr("gridkeeper.data.readers.sql._LOCK_TIMEOUT_S", 1)
    with psycopg.connect(
        host="127.0.0.1", port=postgres.port, user="reader", password=SECRET, dbname="postgres"
    ) as other:
        other.execute("LOCK TABLE readings")
        with pytest.raises(SourceUnavailableError, match="lock timeout"):
            take(tmp_path, settings=source(postgres.url))


@pytest.mark.slow
def test_postgres_takes_the_older_drivers_name_and_refuses_a_misspelt_option(tmp_path, postgres, monkeypatch):
    monkeypatch.setenv("SCADA_PASSWORD", SECRET)
    assert (
        len(take(tmp_path, settings=source(postgres.url.replace("postgresql:", "postgresql+psycopg2:"))).loads()) == 3
    )
    for option in ("sslmod=require", "sslmode=requre", "connect_timeout=soon"):
        assert "correct `url`" in take(tmp_path, settings=source(f"{postgres.url}?{option}")).text("error")
