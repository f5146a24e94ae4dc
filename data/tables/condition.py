"""What the laboratory finds in the oil, and what follows from it."""

from gridkeeper.data.contract import Column, InputTable
from gridkeeper.data.tables.common import ASSET_ID

_GAS_NAMES = {
    "h2": "hydrogen",
    "ch4": "methane",
    "c2h6": "ethane",
    "c2h4": "ethylene",
    "c2h2": "acetylene",
    "co": "carbon monoxide",
    "co2": "carbon dioxide",
    "o2": "oxygen",
    "n2": "nitrogen",
}


def _trace(name: str, description: str, unit: str, maximum: float, **siblings: float) -> Column:
    return Column(
        name,
        "number",
        description,
        unit,
        optional=True,
        minimum=0,
        maximum=maximum,
        siblings=siblings,
        below_detection="zero",
    )


OIL_TESTS = InputTable(
    "oil_tests",
    "Samples of the main tank's oil, as the laboratory reports them. `<1` and `ND` are zero; an empty cell was not "
    "measured.",
    (
        ASSET_ID,
        Column("date", "date", "When the sample was taken."),
        *(_trace(f"{gas}_ppm", f"Dissolved {name}.", "µL/L", 1e6) for gas, name in _GAS_NAMES.items()),
        _trace("moisture_ppm", "Water in the oil.", "mg/kg", 1e4),
        _trace("acidity_mg_koh_per_g", "Neutralisation value.", "mg KOH/g", 10),
        Column(
            "breakdown_kv",
            "number",
            "Breakdown voltage, by IEC 60156; `>75` is 75, and `ND` was not measured.",
            "kV",
            optional=True,
            minimum=0,
            maximum=200,
            below_detection="limit",
        ),
        _trace("furfural_ppm", "2-furaldehyde, from the ageing of paper.", "mg/kg", 100, furfural_ppb=1e-3),
    ),
    key=("asset_id", "date"),
    dated_by="date",
    is_log=True,
    last_row_wins=True,
    covers_departed_units=True,
)
