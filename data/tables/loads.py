"""What heats a transformer."""

from dataclasses import replace

from gridkeeper.data.contract import Column, InputTable
from gridkeeper.data.tables.common import SITE_ID, UNIT_OR_POSITION, amount

_OVERRIDES = "Overrides the class's thermal setting."


def _constant(name: str, unit: str = "", maximum: float | None = None) -> Column:
    return Column(name, "number", _OVERRIDES, unit, optional=True, above=0, maximum=maximum)


def _point(prefix: str, description: str) -> tuple[Column, Column]:
    return (
        Column(f"{prefix}latitude", "number", description, "°", optional=True, minimum=-90, maximum=90),
        Column(f"{prefix}longitude", "number", description, "°", optional=True, minimum=-180, maximum=180),
    )


ASSET_THERMAL_COLUMNS = (
    Column("cooling", "category", "Cooling type, such as ONAN, OFAF, OA/FA or ONAN/ONAF.", optional=True),
    Column(
        "self_cooled_kva",
        "number",
        "The rating with fans and pumps off, of a unit that has two or more.",
        "kVA",
        optional=True,
        above=0,
        siblings={"self_cooled_mva": 1e3},
        may_be_covariate=True,
    ),
    Column("thermal_standard", "category", "Overrides the class's `standard`.", optional=True, choices=("ieee", "iec")),
    Column("paper", "category", _OVERRIDES, optional=True, choices=("normal", "upgraded")),
    _constant("top_oil_rise_k", "K", 150),
    _constant("hot_spot_gradient_k", "K", 150),
    _constant("loss_ratio"),
    _constant("oil_exponent", maximum=2),
    _constant("winding_exponent", maximum=4),
    _constant("oil_time_constant_min", "min"),
    _constant("winding_time_constant_min", "min"),
    _constant("k11"),
    _constant("k21"),
    _constant("k22"),
    Column("ambient_offset_k", "number", _OVERRIDES, "K", optional=True, minimum=-50, maximum=50),
    _constant("top_oil_limit_c", "°C"),
    _constant("hot_spot_limit_c", "°C"),
    Column("fans_on_c", "number", _OVERRIDES, "°C", optional=True, minimum=-70, maximum=150, may_be_covariate=True),
    Column("load_growth_per_year", "number", _OVERRIDES, "1/year", optional=True, minimum=-0.5, maximum=0.5),
)

LOADS = InputTable(
    "loads",
    "Measured load. A reading covers the interval that ends at its timestamp.",
    (
        Column("asset_id", "id", "The unit, or its position.", references=UNIT_OR_POSITION),
        Column("timestamp", "timestamp", "End of the interval."),
        Column(
            "load_kw",
            "number",
            "Active power; negative is reverse flow. In its place a file may give `load_kva` (or `load_mva`), "
            "or `current_a` with `voltage_kv` here or in `assets`.",
            "kW",
            siblings={"load_mw": 1e3},
        ),
        Column("reactive_kvar", "number", "Reactive power.", "kvar", optional=True, siblings={"reactive_mvar": 1e3}),
        Column("top_oil_c", "number", "Measured top-oil temperature.", "°C", optional=True),
    ),
    key=("asset_id", "timestamp"),
    dated_by="timestamp",
    streamed=True,
    stand_ins=(
        Column("load_kva", "number", "Apparent power.", "kVA", siblings={"load_mva": 1e3}),
        Column("current_a", "number", "Current in each of three phases.", "A"),
        Column("voltage_kv", "number", "Line-to-line voltage.", "kV", optional=True, minimum=0, maximum=1200),
    ),
    is_log=True,
)

METER_REGISTERS = InputTable(
    "meter_registers",
    "Cumulative readings of energy meters. The rise from one reading to the next is a measured load.",
    (
        Column("asset_id", "id", "The unit, or its position.", references=UNIT_OR_POSITION),
        Column("timestamp", "timestamp", "When the register was read."),
        Column("register_kwh", "number", "Energy delivered so far.", "kWh", siblings={"register_mwh": 1e3}),
        Column(
            "export_register_kwh",
            "number",
            "Energy in the reverse direction so far.",
            "kWh",
            optional=True,
            siblings={"export_register_mwh": 1e3},
        ),
    ),
    key=("asset_id", "timestamp"),
    dated_by="timestamp",
    is_log=True,
)

AMBIENT = InputTable(
    "ambient",
    "Air temperature, for one site or, without a site, for all.",
    (
        Column("timestamp", "timestamp", "When it was measured."),
        Column(
            "temperature_c",
            "number",
            "Air temperature.",
            "°C",
            minimum=-70,
            maximum=70,
            siblings={"temperature_f": 5 / 9},
            sibling_zeros={"temperature_f": 32},
        ),
        replace(SITE_ID, optional=True),
    ),
    key=("site_id", "timestamp"),
    dated_by="timestamp",
    is_log=True,
)

PROFILES = InputTable(
    "profiles",
    "Standard load shapes, best of a whole year; it need not be the current one.",
    (
        Column("profile_id", "id", "The shape."),
        Column("timestamp", "timestamp", "End of the interval."),
        amount("relative_load", "Load in the interval, on any scale: it is scaled to each customer's yearly energy."),
    ),
    key=("profile_id", "timestamp"),
)

CUSTOMERS = InputTable(
    "customers",
    "Who uses which profile, and where. A row is placed by its asset, else its cable, coordinates or postcode.",
    (
        Column("customer_id", "id", "The customer, or a group of like customers."),
        Column(
            "profile_id", "id", "Its load shape; give two rows for two shapes.", references=("profiles.profile_id",)
        ),
        Column(
            "yearly_energy_kwh",
            "number",
            "Energy that one customer takes in a year; negative for generation.",
            "kWh",
            siblings={"yearly_energy_mwh": 1e3},
        ),
        Column("count", "integer", "How many customers the row stands for; by default 1.", optional=True, minimum=0),
        Column("asset_id", "id", "The unit or position that feeds it.", optional=True, references=UNIT_OR_POSITION),
        Column("cable_id", "id", "The cable that feeds it.", optional=True, references=("cables.cable_id",)),
        *_point("", "Where it is."),
        Column("postcode", "id", "Its postal area; case and spaces are ignored.", optional=True),
    ),
    key=("customer_id", "profile_id"),
    is_log=True,
)

CABLES = InputTable(
    "cables",
    "Sections of low-voltage cable, by which customers are traced to a transformer.",
    (
        Column("cable_id", "id", "The cable, which may have many sections."),
        Column("section_id", "id", "Tells apart a cable's sections within one postcode.", optional=True),
        Column("asset_id", "id", "The unit or position that feeds the cable.", references=UNIT_OR_POSITION),
        Column("postcode", "id", "The postal area in which the section lies.", optional=True),
        Column(
            "length_m",
            "number",
            "Length of the section; by default the distance between its ends.",
            "m",
            optional=True,
            above=0,
            siblings={"length_km": 1e3},
        ),
        *_point("from_", "One end of the section, which is taken as straight."),
        *_point("to_", "Its other end."),
    ),
    key=("cable_id", "postcode", "section_id"),
)
