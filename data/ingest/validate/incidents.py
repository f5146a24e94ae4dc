"""Make one row of each incident: name those without an id, tell steps from updates, and sum the steps."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridkeeper.data.ingest.spellings.texts import Mask, as_mask
from gridkeeper.data.ingest.validate.repeated_keys import FILE
from gridkeeper.data.ingest.validate.rows import TableRows
from gridkeeper.data.wording import by_count, count_of, some

Row = dict[str, Any]

_PLACE = ("started_at", "site_id", "asset_id")
_LARGEST_OF_STEPS = ("analysis_min", "switching_min", "repair_min", "power_at_risk_kw", "repair_crews")
_SAY_WHICH = 'repeated_incidents = "steps" or "updates" under [ingest]'


def name_incidents(log: TableRows) -> None:
    """A row without an id is named after its start. Each is an incident, unless it is a step."""
    is_unnamed = as_mask(log["incident_id"].is_null())
    if not is_unnamed.any():
        return
    ids, names = log["incident_id"].to_pylist(), log.table.column_names
    seen: dict[datetime, dict[tuple[object, ...], int]] = defaultdict(dict)
    copies: Counter[tuple[object, ...]] = Counter()
    at_place: dict[tuple[object, ...], dict[str, tuple[int, Row]]] = defaultdict(dict)
    for place, row in _rows(log, is_unnamed):
        identity = tuple(row[name] for name in (_PLACE if row["step"] else names))
        # Like rows of one file are separate incidents; those of two files are the same ones, exported again.
        copies[row[FILE], identity] += not row["step"]
        alike = seen[row["started_at"]]
        number = alike.setdefault((identity, copies[row[FILE], identity]), len(alike) + 1)
        ids[place] = f"{row['started_at']:%Y-%m-%dT%H:%M:%SZ}" + (f"/{number}" if number > 1 else "")
        at_place[tuple(row[name] for name in _PLACE)].setdefault(ids[place], (place, row))
    log.put("incident_id", pa.array(ids, pa.string()))
    further = [each for rows in at_place.values() for each in list(rows.values())[1:]]
    message = (
        f"{count_of(len(further), 'row')} without an id began at the same time and place as another, and "
        f"{by_count(len(further), 'counts as a further incident', 'count as further incidents')}, "
        f"with {_lost_min(each for _, each in further):,.0f} customer-minutes; "
        "if such rows are its steps or updates, map the file's incident number, or else its start, to incident_id"
    )
    log.warn(_mask(log, [place for place, _ in further]), "incident_id", message)


def tell_steps_from_updates(log: TableRows, meaning: str | None) -> None:
    """Of rows that share an id and a file, the last counts, unless they are said to be steps."""
    groups: dict[tuple[object, ...], dict[tuple[object, ...], list[tuple[int, Row]]]] = defaultdict(dict)
    for place, row in _rows(log, _repeats_id(log)):
        version = tuple(row[name] for name in log.table.column_names)
        groups[row[FILE], row["incident_id"], row["step"]].setdefault(version, []).append((place, row))
    if meaning == "steps":
        steps = log["step"].to_pylist()
        for versions in groups.values():
            for number, same in enumerate(versions.values(), 1):
                for place, row in same:
                    steps[place] = f"{row['step'] or ''}/{number}" if len(versions) > 1 else row["step"]
        log.put("step", pa.array(steps, pa.string()))
    elif meaning is None:
        doubtful = []
        for versions in groups.values():
            *earlier, (_, last) = sorted((same[-1] for same in versions.values()), key=lambda each: each[0])
            outcome = last["ended_at"], last["customers"]
            doubtful += [
                (at, row) for at, row in earlier if row["ended_at"] and (row["ended_at"], row["customers"]) != outcome
            ]
        incidents = some(dict.fromkeys(row["incident_id"] for _, row in doubtful), "incident")
        message = (
            f"{incidents} had rows with other ends or customers, of which only the last counts; if they are "
            f"restoration steps, {_lost_min(row for _, row in doubtful):,.0f} customer-minutes are missing: "
            f"map the step's number to `step`, or give {_SAY_WHICH}"
        )
        log.warn(_mask(log, [place for place, _ in doubtful]), "incident_id", message)


def warn_of_steps_with_own_ids(log: TableRows) -> None:
    """Such as `F1 1` and `F1 2`: the indices are right, but each would be a job of its own."""
    stems = pc.extract_regex(log["incident_id"], r"^(?P<stem>.*\d)[ _.-]\d{1,2}$").flatten()[0]
    if stems.null_count == len(stems):
        return
    keys = list(zip(stems.to_pylist(), log["started_at"].cast(pa.int64()).to_pylist(), strict=True))
    counts = Counter(key for key in keys if key[0])
    is_step = np.array([counts[key] > 1 for key in keys], bool)
    message = (
        f"{some(log['incident_id'].filter(is_step).to_pylist(), 'incident')} share their start and all but the end of "
        "their id with another, and are each a job for a crew; if they are steps of one restoration, map its number "
        "to incident_id and the step's to `step`"
    )
    log.warn(is_step, "incident_id", message)


def sum_steps(log: TableRows, momentary_max_min: float) -> None:
    """As IEEE 1366 counts a step restoration: customers and customer-minutes add up, and it is one event."""
    is_repeated, incidents = _repeats_id(log), defaultdict(list)
    if not is_repeated.any():
        return
    unnumbered = is_repeated & as_mask(log["step"].is_null())
    stake = f"{count_of(unnumbered.sum(), 'row')} with {_lost_min(row for _, row in _rows(log, unnumbered)):,.0f}"
    message = (
        f"left out {stake} customer-minutes, having no step where the incident's other rows do; number any that is one"
    )
    log.warn(unnumbered, "step", message)
    for _, row in _rows(log, is_repeated & ~unnumbered):
        incidents[row["incident_id"]].append(row)
    summed = []
    for name, steps in incidents.items():
        is_brief = [_is_momentary(step, steps, momentary_max_min) for step in steps]
        brief, lasting = (
            [step for step, flag in zip(steps, is_brief, strict=True) if flag is kind] for kind in (True, False)
        )
        summed.append(_summed(lasting or brief))
        if brief and lasting:
            summed.append(_summed(brief) | {"incident_id": f"{name}/momentary"})
    message = (
        f"summed {count_of(is_repeated.sum() - unnumbered.sum(), 'restoration step')} into "
        f"{count_of(len(incidents), 'incident')}"
    )
    log.warn(is_repeated, "step", message, "info")
    whole = pa.Table.from_pylist(summed, log.content.schema)
    log.content = pa.concat_tables([log.content.filter(~is_repeated), whole]).combine_chunks()


def _summed(steps: Sequence[Row]) -> Row:
    steps = sorted(steps, key=lambda step: (step["started_at"], _minutes(step) or 0))
    row = {name: next((step[name] for step in steps if step[name] is not None), None) for name in steps[0]}
    row |= {
        name: max((step[name] for step in steps if step[name] is not None), default=None) for name in _LARGEST_OF_STEPS
    }
    row |= {name: _interrupted(steps, name) for name in ("customers", "power_kw")}
    row |= dict.fromkeys(("step", "duration_min", "ended_at", "customer_min", "unserved_energy_kwh"))
    if all(step["ended_at"] for step in steps):
        row["ended_at"] = max(step["ended_at"] for step in steps)
        if any(step["customers"] is not None or step["customer_min"] is not None for step in steps):
            row["customer_min"] = _lost_min(steps)
        if row["power_kw"] is not None:
            row["unserved_energy_kwh"] = sum(
                step["unserved_energy_kwh"] or (step["power_kw"] or 0) * (_minutes(step) or 0) / 60 for step in steps
            )
    return row


def _interrupted(steps: Sequence[Row], name: str) -> float | None:
    """A step that begins as another ends carries on with those who are still off, who are not counted again."""
    known = [step for step in steps if step[name] is not None]
    changes: dict[datetime | None, float] = defaultdict(int)
    for step in known:
        changes[step["started_at"]] += step[name]
        changes[step["ended_at"] if _minutes(step) else None] -= step[name]
    return sum(max(change, 0) for change in changes.values()) if known else None


def _is_momentary(step: Row, steps: Sequence[Row], momentary_max_min: float) -> bool:
    minutes = _minutes(step)
    others = [each for each in steps if each is not step and _minutes(each) != 0]
    goes_on = any(each["started_at"] == step["ended_at"] or each["ended_at"] == step["started_at"] for each in others)
    return minutes is not None and minutes <= momentary_max_min and (minutes == 0 or not goes_on)


def _minutes(row: Row) -> float | None:
    return (row["ended_at"] - row["started_at"]).total_seconds() / 60 if row["ended_at"] else None


def _lost_min(rows: Iterable[Row]) -> float:
    return float(sum(row["customer_min"] or (row["customers"] or 0) * max(_minutes(row) or 0, 0) for row in rows))


def _repeats_id(log: TableRows) -> Mask:
    codes = np.asarray(pc.dictionary_encode(log["incident_id"]).indices)
    return np.asarray(np.bincount(codes)[codes] > 1)


def _rows(log: TableRows, among: Mask) -> list[tuple[int, Row]]:
    return list(zip(np.flatnonzero(among).tolist(), log.content.filter(among).to_pylist(), strict=True))


def _mask(log: TableRows, places: Sequence[int]) -> Mask:
    return np.isin(np.arange(len(log)), places)
