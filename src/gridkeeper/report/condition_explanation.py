"""What `explain` says of one asset's oil, health score and the worth of an inspection."""

from collections.abc import Callable, Iterator

from gridkeeper.data.wording import money, percent
from gridkeeper.report.tables import Row

RowsOfAsset = Callable[[str], list[Row]]
"""The asset's rows of a table, in order of time; none if the run lacks the table. Of samples and outlooks, the last."""


def explain_oil(rows: RowsOfAsset) -> Iterator[tuple[str, str]]:
    for alert in rows("gas_alerts"):
        yield "Alert", f"{alert.message} The hazard and the plan below know nothing of this urgency."
    for sample in rows("oil_diagnoses"):
        text = f"Status {sample.gas_status:.0f} of 3 on {sample.date}"
        text += f": {sample.reason}." if sample.gas_status > 1 else ", which is normal."
        if sample.fault_family is not None:
            text += f" The family of fault is {sample.fault_family.replace('_', ' ')}."
        zones = {"triangle": sample.fault, "pentagon": sample.pentagon_fault, "IEC ratios": sample.iec_fault}
        if hints := [f"{zone} by the {method}" for method, zone in zones.items() if zone is not None]:
            text += f" As a hint: {', '.join(hints)}."
        yield "Gases", text
    for paper in rows("paper_ageing"):
        text = (
            f"Furfural on {paper.date} suggests a degree of polymerisation of {paper.paper_dp:.0f}, or "
            f"{paper.life_used_by_furfural:.0%} of the paper's life"
        )
        if paper.life_used_by_heat is not None:
            text += f"; its present load would explain {percent(paper.life_used_by_heat)}"
        yield "Paper", f"{text}."


def explain_health(rows: RowsOfAsset, currency: str) -> Iterator[tuple[str, str]]:
    for unit in rows("inspection_priorities"):
        if unit.value >= 1:
            worth = money(unit.value, currency)
            yield "Inspection", f"Knowing its condition first is worth {worth}: {unit.decision_by_condition}."
    for health in rows("asset_health"):
        driver = "its assumed age" if health.age_assumed and health.health_driver == "age" else health.health_driver
        text = f"CNAIM scores it {health.health_score:.1f} ({health.health_band}), most for {driver.replace('_', ' ')}"
        for last in rows("health_outlook"):
            text += f", and {last.health_score:.1f} ({last.health_band}) in year {last.years_ahead} without work"
        text += f". Its criticality is {health.criticality_band}." if health.criticality_band is not None else "."
        if health.health_rank is not None:
            text += f" By health it is number {health.health_rank:,.0f} in its class."
        yield "Health", text
