"""The outage log."""

from dataclasses import replace

from gridkeeper.data.contract import Column, InputTable, Rule
from gridkeeper.data.tables.common import ASSET_ID, SITE_ID, amount

VOLTAGE_LEVELS = ("LV", "MV", "HV", "EHV")

INCIDENTS = InputTable(
    "incidents",
    "The outage log. Rows of one incident are summed if they differ in `step`; else the last one counts, as an update.",
    (
        Column("incident_id", "id", "The incident; by default it is named after its start.", optional=True),
        Column(
            "step", "id", "Tells apart the steps in which supply came back, each with its own customers.", optional=True
        ),
        Column("started_at", "timestamp", "When it began."),
        Column("ended_at", "timestamp", "When supply was back; empty while it is open.", optional=True),
        replace(
            amount("duration_min", "How long it lasted, in place of ended_at.", "min", optional=True),
            siblings={"duration_hours": 60},
        ),
        replace(SITE_ID, optional=True),
        Column("voltage_level", "category", "Where it happened.", optional=True, choices=VOLTAGE_LEVELS),
        Column("planned", "boolean", "Whether it was planned work; by default not.", optional=True),
        Column("cause", "text", "Its cause, in the log's own words.", optional=True),
        replace(ASSET_ID, optional=True),
        Column("customers", "integer", "Customers interrupted.", optional=True, minimum=0),
        replace(amount("power_kw", "Power interrupted.", "kW", optional=True), siblings={"power_mw": 1e3}),
        amount("analysis_min", "Work to find the fault.", "min", optional=True),
        amount("switching_min", "Work to restore supply by switching.", "min", optional=True),
        amount("repair_min", "Work to repair.", "min", optional=True),
        amount(
            "customer_min",
            "Customer-minutes lost, where supply came back in steps; by default customers × duration.",
            "min",
            optional=True,
        ),
        replace(
            amount(
                "unserved_energy_kwh",
                "Energy not supplied; by default power × the customers' mean outage.",
                "kWh",
                optional=True,
            ),
            siblings={"unserved_energy_mwh": 1e3},
        ),
        replace(
            amount("power_at_risk_kw", "Where supply held: what one more fault would interrupt.", "kW", optional=True),
            siblings={"power_at_risk_mw": 1e3},
        ),
        Column("repair_customers", "integer", "Customers who wait for the repair.", optional=True, minimum=0),
        replace(
            amount("repair_power_kw", "Power that waits for the repair.", "kW", optional=True),
            siblings={"repair_power_mw": 1e3},
        ),
        Column("repair_crews", "integer", "Crews the repair takes; by default 1.", optional=True, minimum=1, maximum=2),
        Column(
            "skill",
            "category",
            "The skill that the repair takes, and in HV and EHV the analysis too; by default the voltage level's.",
            optional=True,
        ),
    ),
    key=("incident_id", "step"),
    dated_by="started_at",
    is_log=True,
    last_row_wins=True,
    rules=(
        Rule(
            "ended_at",
            "step IS NOT NULL AND ended_at < started_at",
            "lies before its step's started_at; correct one of them",
        ),
    ),
)
