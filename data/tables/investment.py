"""Results of the investment stage."""

from dataclasses import replace

from gridkeeper.data.contract import Column, ResultTable
from gridkeeper.data.tables.common import ASSET_CLASS, ASSET_ID, MONEY, YEARS_AHEAD, amount, share

SCENARIO = Column(
    "scenario",
    "category",
    "`run_to_failure` has no planned work. `current_budget` is the plan, and then today's budget continued. "
    "`hold_risk` spends the least level budget that keeps the target, and is absent if none does. "
    "`least_cost` does all work that pays, without a limit.",
    choices=("run_to_failure", "current_budget", "hold_risk", "least_cost"),
)


def _with_interval(column: Column) -> tuple[Column, ...]:
    ends = (
        replace(
            column,
            name=f"{column.name}_{end}",
            description=f"The {end} end of its 95% interval over the hazard's draws; empty for given curves.",
            optional=True,
        )
        for end in ("lower", "upper")
    )
    return (column, *ends)


_SPEND = amount("spend", "The cost of the year's planned work, undiscounted.", MONEY)
_FAILURES = amount("expected_failures", "In that year, of today's units and their successors.")
_RISK = amount("risk", "Those failures × their consequence; empty without one.", MONEY, optional=True)
_BACKLOG = amount("backlog", "The cost of the work that is due by the year's end and has not been done.", MONEY)
_YEAR = (
    Column("starts_on", "date", "First day of that year."),
    *_with_interval(amount("replacements", "Planned replacements; the new units after failures are not among them.")),
    *_with_interval(_SPEND),
    *_with_interval(_FAILURES),
    *_with_interval(_RISK),
    *_with_interval(
        amount("failure_spend", "The direct cost of the failures and their new units, which no budget limits.", MONEY)
    ),
    *_with_interval(
        amount("customer_min", "Customer-minutes that the failures lose; empty if unknown.", "min", optional=True)
    ),
    *_with_interval(_BACKLOG),
    *_with_interval(amount("mean_age_years", "Of the units in service at the year's end.", "years")),
    amount("smoothed_spend", "The mean `spend` of the five years around it, as a large job's year is not sure.", MONEY),
    amount("refurbishments", "Planned refurbishments."),
    amount("maintenance_jobs", "Planned maintenance jobs."),
    amount("labour_hours", "The labour of the planned work.", "h"),
    share("beyond_records_share", "Of the failures, those of units older than any in the class's records."),
)

INVESTMENT_OUTLOOK = ResultTable(
    "investment_outlook",
    "Work, money, failures and age in each scenario, year and class. All figures are expected values.",
    (
        SCENARIO,
        YEARS_AHEAD,
        ASSET_CLASS,
        *_YEAR,
        amount("replaced_km", "The length of the planned replacements, in a class priced per km.", "km", optional=True),
        Column("failed_checks", "text", "The `hazard_checks` that the class's model failed.", optional=True),
    ),
    key=("scenario", "years_ahead", "asset_class"),
)

INVESTMENT_TOTALS = ResultTable(
    "investment_totals",
    "`investment_outlook` for all classes together, with intervals of its own, as those of the classes do not add up.",
    (
        SCENARIO,
        YEARS_AHEAD,
        *_YEAR,
        *_with_interval(amount("saidi_min", "`customer_min` over `customers_served`.", "min", optional=True)),
        amount(
            "budget", "The year's money for planned work; empty where some work has no limit.", MONEY, optional=True
        ),
    ),
    key=("scenario", "years_ahead"),
)

AGE_PROFILE = ResultTable(
    "age_profile",
    "The units in service by age, today and at the end of every fifth year and of the last. Empty bands are left out.",
    (
        SCENARIO,
        replace(YEARS_AHEAD, description="0 is today, and 5 the end of the fifth year.", minimum=0),
        ASSET_CLASS,
        Column("age_from_years", "integer", "The start of a band of five years; that from 120 is open.", minimum=0),
        amount("units", "The expected number of units."),
        amount("length_km", "Their length, in a class priced per km.", "km", optional=True),
    ),
    key=("scenario", "years_ahead", "asset_class", "age_from_years"),
)

INVESTMENT_CUTS = ResultTable(
    "investment_cuts",
    "What follows if today's budget is scaled from the first year on. Each `extra_` column is the difference from "
    "the factor 1, summed up to that year, so the last year's row has the whole effect.",
    (
        amount("budget_factor", "The multiple of today's budget or, without one, of the mean `least_cost` spend."),
        YEARS_AHEAD,
        _SPEND,
        _FAILURES,
        _RISK,
        _BACKLOG,
        Column("extra_spend", "number", "Planned work; negative for a cut.", MONEY),
        Column("extra_failures", "number", "Expected failures."),
        Column("extra_failure_cost", "number", "Their consequences and new units, undiscounted.", MONEY),
    ),
    key=("budget_factor", "years_ahead"),
)

REPLACEMENT_OUTLOOK = ResultTable(
    "replacement_outlook",
    "When each unit and its successors are replaced under `current_budget`, if they do not fail first. "
    "It looks 50 years ahead, or `investment.years` if that is more.",
    (
        ASSET_ID,
        ASSET_CLASS,
        Column(
            "replace_on",
            "date",
            "The plan's month, or else the middle of a later year, which is only a guide; empty if it is not replaced.",
            optional=True,
        ),
        Column("in_plan", "boolean", "Whether that replacement stands in `schedule`."),
        amount(
            "successor_replacement_age_years",
            "The age at which later units in its position are replaced; empty if they run to failure.",
            "years",
            optional=True,
        ),
    ),
    key=("asset_id",),
)
