"""Views for the usual questions. Each exists in a run that has the tables it needs."""

from dataclasses import dataclass


@dataclass(frozen=True)
class View:
    name: str
    description: str
    needs: tuple[str, ...]
    sql: str


WORK_ORDERS = View(
    "work_orders",
    "The schedule in order of time, with each asset's class, site and position.",
    ("schedule", "assets"),
    """SELECT s.month, s.asset_id, s.action, s.asset_class, a.site_id, a.position_id,
              s.* EXCLUDE (month, asset_id, action, asset_class)
       FROM schedule s JOIN assets a USING (asset_id) ORDER BY s.month, s.asset_id""",
)

VIEWS = (
    WORK_ORDERS,
    View(
        "next_quarter_work",
        "The work orders of the month of `as_of` and the two months after it.",
        (*WORK_ORDERS.needs, "run_info"),
        """FROM work_orders
           WHERE month < (SELECT date_trunc('month', as_of) + INTERVAL 3 MONTH FROM run_info)
           ORDER BY month, asset_id""",
    ),
    View(
        "spend_by_year",
        "Planned jobs, their undiscounted cost and their labour, per calendar year.",
        ("schedule",),
        """SELECT year(month) AS year,
                  count(*) FILTER (action = 'replace') AS replacements,
                  count(*) FILTER (action = 'maintain') AS maintenance_jobs,
                  sum(cost) AS spend,
                  sum(labour_hours) AS labour_hours,
                  count(*) FILTER (action = 'refurbish') AS refurbishments
           FROM schedule GROUP BY 1 ORDER BY 1""",
    ),
    View(
        "riskiest_assets",
        "Every unit in service with its site, the greatest risk first.",
        ("asset_risk", "assets"),
        """SELECT r.asset_id, a.asset_class, a.site_id, r.age_years, r.failure_probability_1y, r.consequence, r.risk
           FROM asset_risk r JOIN assets a USING (asset_id)
           ORDER BY r.risk DESC NULLS LAST, r.failure_probability_1y DESC, r.asset_id""",
    ),
)
