import errno
import os
from dataclasses import replace

import pyarrow.parquet as pq
import pytest

from gridkeeper.data.catalog import input_tables
from gridkeeper.data.ingest.store import cache, parts
from gridkeeper.data.problems import SourceUnavailableError
from gridkeeper.data.readers import delimited
from gridkeeper.data.workspace import Workspace
from gridkeeper.tasks.check import check_workspace
from tests.data.ingest.support import ASSETS, LENIENT, LOAD_HEADER, take, write_files


def day(number, load=100):
    rows = "".join(f"{asset},2025-01-{number:02} {hour:02}:00,{load}\n" for asset in ("T2", "T1") for hour in (1, 2))
    return LOAD_HEADER + rows


FIRST, SECOND = "inputs/loads/2025-01-01.csv", "inputs/loads/2025-01-02.csv"


@pytest.fixture
def on_read(monkeypatch):
    """Has a function called with the path whenever a text file is parsed."""

    def install(function):
        blocks = delimited.read_blocks
        monkeypatch.setattr(
            delimited, "read_blocks", lambda request, **options: function(request.path) or blocks(request, **options)
        )

    return install


def stored(result):
    return [(each.fingerprint, each.path.stat().st_ino) for each in result.inputs.tables["loads"]]


def test_tonights_file_adds_a_partition_and_no_other_file_is_read(tmp_path, on_read):
    before = stored(take(tmp_path, {FIRST: day(1)}, assets=ASSETS))
    read = []
    on_read(read.append)
    result = take(tmp_path, {SECOND: day(2)})
    assert read == [tmp_path / SECOND]
    assert stored(result)[:-1] == before
    tonight = result.inputs.tables["loads"][-1]
    assert (tonight.rows, str(tonight.first), str(tonight.last)) == (
        4,
        "2025-01-02 01:00:00+00:00",
        "2025-01-02 02:00:00+00:00",
    )
    assert pq.read_table(tonight.path)["asset_id"].to_pylist() == ["T1", "T1", "T2", "T2"]


def test_an_untouched_file_is_not_even_hashed_and_its_findings_are_kept(tmp_path, monkeypatch):
    write_files(tmp_path, {FIRST: day(1) + "T1,never,1\n"})
    monkeypatch.setattr(cache.time, "time_ns", lambda: 2**63)
    first = take(tmp_path, settings=LENIENT)
    hashed, file_digest = [], cache.file_digest
    monkeypatch.setattr(cache, "file_digest", lambda path: hashed.append(path) or file_digest(path))
    assert take(tmp_path).inputs == first.inputs
    assert first.of("rejected")
    assert tmp_path / FIRST not in hashed


def test_an_edit_that_keeps_size_and_time_is_seen(tmp_path):
    write_files(tmp_path, {FIRST: day(1)})
    status = (tmp_path / FIRST).stat()
    take(tmp_path)
    take(tmp_path)
    write_files(tmp_path, {FIRST: day(1, 999)})
    os.utime(tmp_path / FIRST, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert take(tmp_path).column("loads", "load_kw") == [999] * 4


def test_a_later_file_restates_and_its_removal_brings_the_old_reading_back(tmp_path):
    original = take(tmp_path, {FIRST: day(1)})
    before, entries = stored(original), set((tmp_path / "store/inputs").glob("*/"))
    result = take(tmp_path, {SECOND: day(2) + "T1,2025-01-01 02:00,55\n"})
    assert [load for asset, _, load in result.loads() if asset == "T1"] == [100, 55, 100, 100]
    assert f"1 restated row, and the file that is later by name wins: {FIRST} row 5" in result.text("warning")
    assert take(tmp_path).inputs == result.inputs
    (tmp_path / SECOND).unlink()
    assert stored(take(tmp_path)) == before
    assert set((tmp_path / "store/inputs").glob("*/")) == entries


def test_a_file_that_only_repeats_old_readings_leaves_their_partition_alone(tmp_path):
    before = stored(take(tmp_path, {FIRST: day(1)}))
    result = take(tmp_path, {SECOND: day(1) + day(2)})
    assert stored(result)[:1] == before
    assert len(result.loads()) == 8
    assert not result.of("warning")


def test_changes_to_settings_declarations_and_the_register_are_reflected(tmp_path, monkeypatch):
    assert len(take(tmp_path, {FIRST: day(1)}, LENIENT, assets=ASSETS.replace("T2", "T3")).loads()) == 2
    assert len(take(tmp_path, assets=ASSETS).loads()) == 4
    assert take(tmp_path, settings='timezone = "Asia/Tokyo"').loads()[0][1] == "2024-12-31 16:00"
    loads = input_tables()["loads"]
    capped = tuple(replace(each, maximum=50) if each.name == "load_kw" else each for each in loads.columns)
    monkeypatch.setitem(input_tables(), "loads", replace(loads, columns=capped))
    assert "at most 50" in take(tmp_path).text("error")


def test_a_moved_workspace_is_not_read_again(tmp_path, on_read):
    before = stored(take(tmp_path / "old [1]", {FIRST: day(1), SECOND: day(1, 5) + day(2)}, assets=ASSETS))
    moved = (tmp_path / "old [1]").rename(tmp_path / "new")
    on_read(lambda path: pytest.fail(f"{path} was read"))
    assert stored(take(moved)) == before
    assert not any(b"old [1]" in path.read_bytes() for path in (moved / "store").rglob("*") if path.is_file())


def test_any_damaged_or_missing_stored_file_is_rebuilt(tmp_path):
    good = take(tmp_path, {FIRST: day(1), SECOND: day(2) + "T1,2025-01-01 02:00,55\n"}, assets=ASSETS)
    expected = good.loads(), good.table("assets")
    for number, path in enumerate([each for each in sorted((tmp_path / "store").rglob("*")) if each.is_file()]):
        path.unlink() if number % 2 else path.write_bytes(bytes(path.stat().st_size))
        result = take(tmp_path)
        assert (result.loads(), result.table("assets")) == expected


def test_a_linked_file_is_never_rewritten(tmp_path):
    (partition,) = take(tmp_path, assets=ASSETS).inputs.tables["assets"]
    (tmp_path / "link").hardlink_to(partition.path)
    take(tmp_path, assets=ASSETS.replace("400", "630"))
    assert pq.read_table(tmp_path / "link")["rated_kva"][0].as_py() == 400


def test_a_file_that_grows_while_it_is_read_is_never_half_taken(tmp_path, on_read):
    writes = ["T1,2025-01-01 03:00,7\n"]
    on_read(lambda path: write_files(tmp_path, {FIRST: day(1) + writes.pop()}) if writes else None)
    with pytest.raises(SourceUnavailableError, match="changed while"):
        take(tmp_path, {FIRST: day(1)})
    assert len(take(tmp_path).loads()) == 5


def test_a_busy_file_is_worth_another_try_and_a_forbidden_one_is_not(tmp_path, on_read):
    errors = [OSError(errno.EACCES, "Permission denied"), OSError(errno.EBUSY, "Busy")]

    def fail(path):
        raise errors.pop()

    on_read(fail)
    with pytest.raises(SourceUnavailableError, match=FIRST):
        take(tmp_path, {FIRST: day(1)})
    assert "Permission denied" in take(tmp_path).text("error")


def test_a_crash_leaves_nothing_that_is_taken_for_finished(tmp_path, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(parts.PartWriter, "finish", lambda self: 1 / 0)
        take(tmp_path, {FIRST: day(1)})
    write_files(tmp_path, {"store/inputs/.unfinished-loads-0/part-00000.parquet": "half"})
    assert len(take(tmp_path).loads()) == 4
    assert not list((tmp_path / "store").rglob(".unfinished*"))


def test_check_writes_nothing_in_the_workspace(tmp_path):
    write_files(tmp_path, {"gridkeeper.toml": "", "inputs/assets.csv": ASSETS, FIRST: day(1)})
    before = sorted(tmp_path.rglob("*"))
    assert check_workspace(Workspace.open(tmp_path)).rows == {"assets": 2, "loads": 4}
    assert sorted(tmp_path.rglob("*")) == before


def test_a_file_in_order_of_time_is_stored_by_name_and_keeps_its_rows_and_their_order(tmp_path, monkeypatch):
    monkeypatch.setattr(parts, "_SORTED_GROUP_ROWS", 3)
    rows = [f"{name},2025-01-01 {hour:02}:00,{hour + 10}" for hour in range(4) for name in ("T2", "T9", "T1")]
    result = take(tmp_path, settings=LENIENT, assets=ASSETS, loads=LOAD_HEADER + "\n".join(rows))
    assert result.column("loads", "asset_id") == ["T1"] * 4 + ["T2"] * 4
    assert result.column("loads", "load_kw") == [10, 11, 12, 13] * 2
    assert ("inputs/loads.csv", 3, "asset_id") in result.places("rejected")
