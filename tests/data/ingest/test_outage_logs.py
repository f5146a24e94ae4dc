"""Restoration steps, updates, durations and logs without ids."""

import pytest

from tests.data.ingest.support import take, take_source

HEADER = "incident_id,step,started_at,ended_at,customers\n"


def log(*steps):
    """Each step is (customers, minute off, minute on), of one incident."""
    stamp = "2025-03-04 {:02}:{:02}".format
    rows = (
        f"F,{n},{stamp(*divmod(off, 60))},{stamp(*divmod(on, 60))},{count}\n"
        for n, (count, off, on) in enumerate(steps)
    )
    return HEADER + "".join(rows)


def totals(result):
    return [(row["customers"], row["customer_min"]) for row in result.table("incidents").to_pylist()]


@pytest.mark.parametrize(
    ("steps", "expected"),
    [
        ([(700, 0, 30), (280, 0, 60), (20, 0, 240)], [(1000, 42_600)]),
        # The same outage, logged as who is still off.
        ([(1000, 0, 30), (300, 30, 60), (20, 60, 240)], [(1000, 42_600)]),
        # Customers who lose supply a second time count twice.
        ([(500, 0, 45), (300, 0, 60), (800, 70, 90), (200, 0, 120)], [(1800, 80_500)]),
        ([(900, 0, 2), (100, 0, 60)], [(100, 6000), (900, 1800)]),
    ],
)
def test_steps_sum_to_one_incident(tmp_path, steps, expected):
    result = take(tmp_path, incidents=log(*steps))
    assert totals(result) == expected
    assert not result.of("warning")


def test_rows_that_may_be_steps_are_warned_of_and_both_remedies_work(tmp_path):
    text = log((700, 0, 30), (280, 0, 60), (20, 0, 240)).replace("step", "x")
    assert "37,800 customer-minutes are missing" in take(tmp_path, incidents=text).text("warning")
    for meaning, expected in (("steps", (1000, 42_600)), ("updates", (20, None))):
        result = take(tmp_path, settings=f'ingest.repeated_incidents = "{meaning}"')
        assert (totals(result), result.of("warning")) == ([expected], [])


def test_closing_an_open_row_is_a_plain_update(tmp_path):
    text = HEADER + "F,,2025-03-04 10:00,,50\nF,,2025-03-04 10:00,2025-03-04 11:00,60\n"
    result = take(tmp_path, incidents=text)
    assert (totals(result), result.of("warning")) == ([(60, None)], [])


def test_a_step_in_the_id_makes_no_further_job(tmp_path):
    text = log((7, 0, 30), (3, 0, 60)).replace("incident_id", "No").replace("F,", "F1,")
    assert totals(take_source(tmp_path, "incidents", text, 'columns.incident_id = ["No", "step"]')) == [(10, 390)]
    other = take_source(tmp_path, "incidents", text.replace("step", "x"), 'columns.incident_id = ["No", "x"]')
    assert "each a job for a crew" in other.text("warning")


def test_an_open_step_keeps_the_incident_open(tmp_path):
    result = take(tmp_path, incidents=log((7, 0, 30)) + "F,2,2025-03-04 00:00,,3\n")
    assert result.column("incidents", "ended_at") == [None]


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("Duration (min)", "90"),
        ("duration_hours", "1.5"),
        ("Duration [s]", "5400"),
        ("duration_min", "1:30"),
        ("duration_min", "1h 30m"),
    ],
)
def test_a_duration_gives_the_end_across_a_change_of_the_clock(tmp_path, header, cell):
    result = take(
        tmp_path, settings='timezone = "Europe/Berlin"', incidents=f"started_at,{header}\n2025-03-30 01:00,{cell}\n"
    )
    assert str(result.column("incidents", "ended_at")[0]) == "2025-03-30 01:30:00+00:00"


def test_a_log_without_ids_keeps_every_incident_once(tmp_path):
    first = "started_at,duration_min,customers\n2025-03-04 10:00,30,7\n2025-03-05 10:00,30,7\n"
    files = {"inputs/incidents/a.csv": first, "inputs/incidents/b.csv": first + "2025-03-05 10:00,60,3\n"}
    result = take(tmp_path, files)
    assert result.column("incidents", "customers") == [7, 7, 3]
    assert "with 180 customer-minutes" in result.text("warning")


def test_no_constant_is_advised_for_a_key(tmp_path):
    error = take(tmp_path, assets="name,asset_class\nA,pole\n").text("error")
    assert "asset_id: is missing" in error
    assert "constants" not in error


def test_without_ids_only_a_row_that_is_alike_in_every_column_is_a_copy(tmp_path):
    rows = "".join(f"2025-03-04 10:00,30,7,{area}\n" for area in ("North", "South", "South"))
    assert totals(take(tmp_path, incidents="started_at,duration_min,customers,area\n" + rows)) == [(7, None)] * 2
