"""What the laboratory finds in the oil, and what follows from it."""

from dataclasses import replace

from gridkeeper.data.contract import Column, InputTable, ResultTable
from gridkeeper.data.tables.common import ASSET_CLASS, ASSET_ID, MONEY, YEARS_AHEAD, amount, share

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
    "measured. Rows of one unit and day are one sample, in which the last value of each column counts.",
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
    dated_by="date",
    is_log=True,
    covers_departed_units=True,
)

ASSET_HEALTH_COLUMNS = tuple(
    replace(column, optional=True, may_be_covariate=True)
    for column in (
        Column("stands_indoors", "boolean", "For the health score: whether it stands indoors."),
        amount("coast_distance_km", "For the health score: distance to the coast.", "km"),
        Column("altitude_m", "number", "For the health score: height above the sea.", "m"),
        Column("corrosion_category", "number", "For the health score: from 1, the mildest.", minimum=1, maximum=5),
        amount("taps_per_day", "For the health score: mean operations of the tap changer.", "1/day"),
        Column("tap_changer_installed_on", "date", "For the health score; by default with the unit.", coarsest="year"),
        Column("reliability_factor", "number", "For the health score: of its make.", minimum=0.6, maximum=1.5),
    )
)

_SAMPLED_ON = Column("date", "date", "When the sample was taken.")
_DP = "The paper's degree of polymerisation, estimated from furfural: 1,000 when new and 200 when spent."
_ZONES = ("PD", "D1", "D2", "T1", "T2", "T3")
FAULT_FAMILIES = ("partial_discharge", "discharge", "thermal", "mixed", "stray_gassing", "paper")

OIL_DIAGNOSES = ResultTable(
    "oil_diagnoses",
    "Each sample's status by IEEE C57.104, judged with the samples before it, and the fault behind abnormal gases.",
    (
        ASSET_ID,
        _SAMPLED_ON,
        Column("is_latest", "boolean", "Whether it is the latest sample with gases of a unit in service."),
        Column(
            "gas_status",
            "integer",
            "1 is normal, 2 possibly gassing and 3 probably gassing; empty if no gas was measured.",
            optional=True,
            minimum=1,
            maximum=3,
        ),
        Column(
            "fault_family",
            "category",
            "The part of the diagnosis to rely on; `paper` where only carbon oxides are abnormal.",
            optional=True,
            choices=FAULT_FAMILIES,
        ),
        Column(
            "fault",
            "category",
            "The zone of Duval's triangle: a hint. Empty unless hydrogen or a hydrocarbon is abnormal.",
            optional=True,
            choices=(*_ZONES, "DT"),
        ),
        Column("pentagon_fault", "category", "The zone of Duval's pentagon.", optional=True, choices=(*_ZONES, "S")),
        Column("iec_fault", "category", "The fault by the ratios of IEC 60599.", optional=True, choices=_ZONES),
        Column("methods_agree", "boolean", "Whether triangle and pentagon name the same family.", optional=True),
        Column("reason", "text", "The levels, changes and rates that set the status.", optional=True),
        amount("paper_dp", _DP, optional=True),
    ),
    key=("asset_id", "date"),
)

GAS_ALERTS = ResultTable(
    "gas_alerts",
    "Units in service whose latest gases cannot wait for the plan. An alert stands until a later sample clears it.",
    (
        ASSET_ID,
        _SAMPLED_ON,
        Column("alert", "category", "What was found.", choices=("arcing", "fast_rise")),
        Column("message", "text", "The figures behind it."),
    ),
    key=("asset_id",),
)

PAPER_AGEING = ResultTable(
    "paper_ageing",
    "The paper of each unit in service by its latest furfural, beside what the thermal model makes of its load.",
    (
        ASSET_ID,
        _SAMPLED_ON,
        amount("furfural_ppm", "As measured.", "mg/kg"),
        amount("paper_dp", _DP),
        amount("life_used_by_furfural", "0 is new paper, and 1 a degree of polymerisation of 200."),
        amount(
            "life_lost_hours", "Paper life that the thermal model counts in the load on record.", "h", optional=True
        ),
        amount(
            "life_used_by_heat",
            "The same share had it always aged as under the load on record, with 180,000 h as a whole life.",
            optional=True,
        ),
    ),
    key=("asset_id",),
)

CONDITION_GRADES = ResultTable(
    "condition_grades",
    "For classes that are graded by oil, the grades that the hazard stage reads in place of `inspections`.",
    (
        ASSET_ID,
        ASSET_CLASS,
        Column("date", "date", "The day of a sample or an inspection."),
        Column("condition", "category", "One of the class's `conditions`."),
        Column("reason", "text", "The rule or the inspection that gave it."),
    ),
    key=("asset_id", "date"),
)

GRADE_RULES = ResultTable(
    "grade_rules",
    "The rules by which oil tests became grades, as given or by default. The worst one that holds counts.",
    (ASSET_CLASS, Column("condition", "category", "The grade."), Column("rule", "text", "What leads to it.")),
)

_HEALTH_SCORE = Column(
    "health_score", "number", "0.5 is new; 5.5 is the end of a normal life.", minimum=0.5, maximum=15
)
_HEALTH_BAND = Column("health_band", "category", "HI1 is best.", choices=("HI1", "HI2", "HI3", "HI4", "HI5"))
_CRITICALITY_BAND = Column(
    "criticality_band",
    "category",
    "C1 is least critical; empty where no cost of failure is given.",
    optional=True,
    choices=("C1", "C2", "C3", "C4"),
)
_CNAIM_PROBABILITY = share(
    "cnaim_failure_probability", "CNAIM's, per year. It counts minor failures too: never mix it with `asset_risk`."
)

ASSET_HEALTH = ResultTable(
    "asset_health",
    "Each transformer in service by the Common Network Asset Indices Methodology (CNAIM) 2.1.",
    (
        ASSET_ID,
        ASSET_CLASS,
        Column(
            "cnaim_type", "category", "The kind of transformer that it is scored as.", choices=("hv", "ehv", "132kv")
        ),
        _HEALTH_SCORE,
        _HEALTH_BAND,
        Column(
            "health_driver",
            "category",
            "What raises the score most.",
            choices=("age", "inspection", "oil", "gas", "furfural", "tap_changer"),
        ),
        Column("age_assumed", "boolean", "Whether the score rests on an assumed date of installation."),
        _CNAIM_PROBABILITY,
        amount("cost_of_failure", "The consequence of a failure, and the new unit.", MONEY, optional=True),
        _CRITICALITY_BAND,
        Column(
            "health_rank",
            "integer",
            "In a class that opts for it: 1 has the worst score, and of equals the costliest failure.",
            optional=True,
            minimum=1,
        ),
    ),
    key=("asset_id",),
)

HEALTH_OUTLOOK = ResultTable(
    "health_outlook",
    "Each transformer's CNAIM health at the end of each year ahead, if no work is done.",
    (ASSET_ID, YEARS_AHEAD, _HEALTH_SCORE, _HEALTH_BAND, _CNAIM_PROBABILITY),
    key=("asset_id", "years_ahead"),
)

HEALTH_MATRIX = ResultTable(
    "health_matrix",
    "Transformers by health and criticality band, today and in the years ahead if no work is done.",
    (
        ASSET_CLASS,
        Column("years_ahead", "integer", "0 is today.", minimum=0),
        _HEALTH_BAND,
        _CRITICALITY_BAND,
        Column("units", "integer", "How many.", minimum=1),
    ),
)

_DECISIONS = "`leave`, or the first job and its month"

INSPECTION_PRIORITIES = ResultTable(
    "inspection_priorities",
    "What it is worth to know each unit's condition before its own work is decided, without limits on money or labour.",
    (
        ASSET_ID,
        ASSET_CLASS,
        amount("value", "The expected cost that knowing its condition today would save.", MONEY),
        Column("net_value", "number", "The value less the class's `inspection_cost`.", MONEY, optional=True),
        Column("priority", "integer", "1 has the greatest net value or, without a cost, value.", minimum=1),
        share("change_probability", "The probability that what is found changes the unit's best plan."),
        Column("decision", "text", f"What is best on today's knowledge: {_DECISIONS}."),
        Column("decision_by_condition", "text", "What would be best in each condition that it may be in."),
    ),
    key=("asset_id",),
)
