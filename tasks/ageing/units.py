"""The register as the thermal model needs it: where each unit stands, when, and its constants."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gridkeeper.data.tables.fleet import ASSETS
from gridkeeper.models.ageing import ThermalParameters, cooling_type
from gridkeeper.models.ageing.parameters import DEFAULT_PAPER, DISTRIBUTION_LIMIT_KVA, as_constants
from gridkeeper.models.ageing.top_oil import FITTED_CONSTANTS
from gridkeeper.models.arrays import Ints, RecordArray
from gridkeeper.tasks.ageing.calendar import DAY_US, FOREVER_US, Calendar
from gridkeeper.tasks.register import read_register
from gridkeeper.tasks.runtime.context import StageInputs

_PARAMETERS = [field.name for field in fields(ThermalParameters)]
_HANDOVER_US = 31 * DAY_US


@dataclass(frozen=True)
class Names:
    """Every name that a load, a customer or a cable may use, with the place that it means."""

    names: pa.Array
    place: Ints
    rank: Ints
    """0 for a unit's own id, which wins over its position's."""
    after_us: Ints
    until_us: Ints
    """The time in which readings under this name count."""

    @cached_property
    def _rows(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.names.to_numpy(zero_copy_only=False))}

    def find(self, names: pa.Array) -> Ints:
        """Each one's row, or −1, for a piece of `loads`. Arrow would hash the whole fleet for every piece."""
        row_of = self._rows.get
        return np.array([row_of(name, -1) for name in names.to_numpy(zero_copy_only=False)], np.int64)

    def places_of(self, names: pd.Series) -> Ints:
        rows = np.asarray(pc.index_in(pa.array(names, pa.string()), self.names).fill_null(-1))
        return np.where(rows < 0, -1, self.place[rows])


class NameFinder:
    """`Names.find` for one list after another. Those of nightly files, and of a file's pieces, mostly begin alike."""

    def __init__(self, names: Names) -> None:
        self._names, self._known, self._rows = names, names.names[:0], np.empty(0, np.int64)

    def find(self, names: pa.Array) -> Ints:
        shared = min(len(names), len(self._known))
        if not names[:shared].equals(self._known[:shared]):
            self._known, self._rows = names, self._names.find(names)
        elif shared < len(names):
            self._known, self._rows = names, np.append(self._rows, self._names.find(names[shared:]))
        return self._rows[: len(names)]


@dataclass(frozen=True)
class Fleet:
    """Units that followed each other in one position share a place, and so its load."""

    units: pd.DataFrame
    """The register with in_service, place, after_us and until_us (its time there), and its thermal settings."""
    constants: RecordArray
    names: Names
    place_count: int


def read_fleet(context: StageInputs, calendar: Calendar) -> Fleet:
    units = read_register(context).sort_values(["installed_on", "asset_id"], ignore_index=True)
    units = _placed(units[[*ASSETS.column_names, "ended_on"]], calendar)
    units = _with_thermal_settings(units.sort_values("asset_id", ignore_index=True), context)
    return Fleet(units, _constants(units), _names(units), int(units.place.max()) + 1)


def _placed(units: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    """A unit that still stood there long after the next one came is no predecessor, and gets a place of its own."""
    units = units.assign(
        in_service=units.ended_on.isna(),
        after_us=calendar.midnights_us(units.installed_on, -FOREVER_US),
        until_us=calendar.midnights_us(units.ended_on + pd.Timedelta(days=1), FOREVER_US),
    )
    stand = units.position_id.fillna(units.asset_id)
    next_comes_us = units.after_us.groupby(stand).shift(-1, fill_value=FOREVER_US)
    units["is_displaced"] = units.until_us > next_comes_us + _HANDOVER_US
    units["until_us"] = units.until_us.where(units.is_displaced, np.minimum(units.until_us, next_comes_us))
    units["place"] = pd.factorize(stand.mask(units.is_displaced, "\0" + units.asset_id), sort=True)[0]
    units["shares_place"] = units.place.duplicated(keep=False)
    # Readings that can only mean this unit are its own, whatever the register's dates say.
    is_only_meaning = ~units.shares_place & (units.position_id.isna() | units.is_displaced)
    units.loc[is_only_meaning, ["after_us", "until_us"]] = -FOREVER_US, FOREVER_US
    return units


def _names(units: pd.DataFrame) -> Names:
    always = {"after_us": -FOREVER_US, "until_us": FOREVER_US}
    is_position_too = units.asset_id == units.position_id.where(~units.is_displaced)
    is_position_too |= units.position_id.isna() & units.shares_place
    bounded = units.shares_place & ~is_position_too
    own = units.assign(name=units.asset_id, rank=is_position_too.astype(int))
    own = own.assign(**{column: own[column].where(bounded, value) for column, value in always.items()})
    placed = units[units.position_id.notna() & ~units.is_displaced]
    names = pd.concat([own, placed.assign(name=placed.position_id, rank=1, **always)]).drop_duplicates("name")
    columns = (names[column].to_numpy(int) for column in ("place", "rank", "after_us", "until_us"))
    return Names(pa.array(names["name"].to_numpy(), pa.string()), *columns)


def _with_thermal_settings(units: pd.DataFrame, context: StageInputs) -> pd.DataFrame:
    """The unit's own value, else its class's; empty where the cooling type's default applies."""
    units = units.rename(columns={"thermal_standard": "standard"}).assign(
        typical_ageing_factor=np.nan,
        fit_constants=np.nan,
        self_cooled_share=(units.self_cooled_kva / units.rated_kva).fillna(1).clip(upper=1),
        **{f"has_own_{name}": units[name].notna() for name in FITTED_CONSTANTS},
    )
    class_of, classes = pd.factorize(units.asset_class)
    by_class = pd.DataFrame([context.settings.of_class(name).thermal.model_dump() for name in classes])
    for name in by_class.dropna(axis="columns", how="all"):
        units[name] = units[name].fillna(by_class[name].astype(units[name].dtype).take(class_of).set_axis(units.index))
    units = units.fillna({"load_growth_per_year": context.settings.ageing.load_growth_per_year})
    units["paper"] = units.paper.fillna(units.standard.map(DEFAULT_PAPER))
    sizes = np.where(units.rated_kva <= DISTRIBUTION_LIMIT_KVA, 0, np.inf)
    plate_of = units.groupby([units.cooling.fillna("onan"), sizes], sort=False).ngroup().to_numpy()
    firsts = np.unique(plate_of, return_index=True)[1]
    plates = list(zip(units.cooling.iloc[firsts].fillna("onan"), sizes[firsts], strict=True))
    units["has_known_cooling"] = np.array([cooling_type(*plate) is not None for plate in plates], bool)[plate_of]
    types = pd.Series([cooling_type(*plate) or cooling_type("onan", plate[1]) for plate in plates], dtype="str")
    found = types.take(plate_of).set_axis(units.index)
    # A second rating takes fans, whatever the register calls the cooling.
    return units.assign(cooling_type=found.mask(found.str.endswith("onan") & (units.self_cooled_share < 1), "onaf"))


def parameters_of(unit: Mapping[str, Any]) -> ThermalParameters:
    given = {name: unit[name] for name in _PARAMETERS if pd.notna(unit[name])}
    return ThermalParameters.of_cooling(unit["cooling_type"], **given)


def _constants(units: pd.DataFrame) -> RecordArray:
    columns = ["cooling_type", *_PARAMETERS]
    kind = units.groupby(columns, dropna=False, sort=False).ngroup()
    rows: list[dict[str, Any]] = units.loc[~kind.duplicated(), columns].to_dict("records")
    kinds = as_constants(list(map(parameters_of, rows)))
    return np.asarray(kinds.take(pd.factorize(kind)[0]))
