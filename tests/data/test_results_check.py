import pytest

from gridkeeper.data.contract import Column, ResultTable
from gridkeeper.data.store.parquet import UnsoundResultError, write_result
from gridkeeper.data.tables.common import share

CHANCES = ResultTable("chances", "", (Column("id", "id", ""), share("probability", "")), key=("id",))


@pytest.mark.parametrize(
    ("rows", "fault"),
    [
        ([{"id": "a", "probability": float("nan")}], "NaN"),
        ([{"id": "a", "probability": 1.2}], "above 1"),
        ([{"id": "a", "probability": float("inf")}], "infinite"),
        ([{"id": "a", "probability": 0.1}] * 2, "repeats"),
        ([{"id": "a", "probability": 0.1, "stray": 1}], "not declared"),
    ],
)
def test_an_unsound_result_is_not_written(tmp_path, rows, fault):
    with pytest.raises(UnsoundResultError, match=fault):
        write_result(CHANCES, rows, tmp_path / "chances.parquet")
    assert not list(tmp_path.iterdir())
