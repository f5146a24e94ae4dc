"""The one declaration of each headline figure. A stage can publish no other."""

from dataclasses import dataclass


@dataclass(frozen=True)
class KpiKind:
    name: str
    scope: str
    """What stands in `kpis.scope`."""
    description: str


_ALL = "`all`"
_CLASS = "a class"
_ALL_OR_CLASS = "`all`, or a class"
_YEAR = "a calendar year"


def _kinds(scope: str, **descriptions: str) -> tuple[KpiKind, ...]:
    return tuple(KpiKind(name, scope, description) for name, description in descriptions.items())


KPI_KINDS: dict[str, tuple[KpiKind, ...]] = {
    "ageing": (
        *_kinds(
            _ALL_OR_CLASS,
            overloaded_units="Units in service whose load passed the rating in their last year of load.",
            overheated_units="Units in service that passed a temperature limit in their last year of load.",
            forecast_overloaded_units="Units that pass the rating in the forecast's last year.",
            measured_units="Units in service whose load is measured.",
            modelled_units="Units in service whose load is modelled from their customers.",
            units_without_load="Units in service with no usable load.",
            peak_hot_spot_c="The highest hot-spot temperature of any unit in service.",
            median_ageing_factor="The median ageing factor of the units in service.",
        ),
        *_kinds(
            _CLASS,
            modelled_to_measured_ageing="The median ratio of the ageing factors, among units with both loads.",
            modelled_to_measured_peak_load="The median ratio of the peak loads, among units with both loads.",
        ),
        *_kinds(
            _ALL,
            assigned_energy_mwh_per_year="Customers' energy that leads to a unit in service.",
            unassigned_energy_mwh_per_year="Customers' energy that leads to no unit in service.",
        ),
    ),
    "condition": _kinds(
        _ALL_OR_CLASS,
        gas_tested_units="Units in service with a sample of dissolved gases.",
        gas_status_2_units="Units in service whose latest gases have status 2: possibly gassing.",
        gas_status_3_units="Units in service whose latest gases have status 3: probably gassing.",
        gas_alerts="Units in service with active arcing or a fast rise in a fault gas.",
    ),
    "health": _kinds(
        _ALL_OR_CLASS,
        poor_health_units="Transformers in CNAIM's bands HI4 and HI5.",
        forecast_poor_health_units="Transformers in HI4 and HI5 in the forecast's last year, if no work is done.",
    ),
    "inspection": _kinds(
        _ALL_OR_CLASS,
        units_worth_inspecting="Units for which knowing the condition is worth more than an inspection costs.",
        inspection_value="What inspecting the units that are worth it would save, after its cost.",
    ),
    "hazard": _kinds(
        _CLASS,
        mean_life_years="The expected life of a new unit that is left alone, through all conditions; absent where it "
        "lies beyond the records.",
        peak_failures_per_year="Expected failures in the worst year of `failure_forecast`.",
        backtest_predicted_failures="Failures in the last years, as predicted from the records before them.",
        backtest_actual_failures="The failures that occurred among the units of the backtest.",
        backtest_concordance="Share of pairs of units in which the one rated riskier failed first.",
        backtest_captured_share="Share of the backtest's failures in the tenth of the fleet that was rated riskiest.",
        failed_checks="Checks in `hazard_checks` that the class's model failed.",
    ),
    "downtime": _kinds(_CLASS, wait_days="How long a failure in the coming year waits for a spare or a new unit."),
    "network": (
        *_kinds(
            _ALL,
            contingencies="Outages listed in `contingencies`.",
            intact_shed_mw="What even the intact grid sheds at the buses' load.",
            largest_power_at_risk_mw="The most load that a single failure sheds.",
            energy_not_supplied_mwh_per_year="Expected, with overlapping failures, if no repair waits for a crew.",
            predicted_energy_not_supplied_mwh_per_year="The sum over `bus_reliability`, which has single failures.",
            predicted_saifi="Interruptions per customer and year that single failures in the grid bring.",
            predicted_saidi_min="Minutes without supply per customer and year that single failures in the grid bring.",
            substations_insecure="Substations at which the failure of one transformer sheds load today.",
            substations_losing_security="Further substations at which it will, within `network.outlook_years`.",
            interruption_cost_per_year="The expected energy not supplied, at the value of lost load.",
            unlisted_outage_hours_per_year="Time in which more failures overlap than are listed.",
            expected_congestion_cost_per_year="The cost of redispatch while components are out.",
        ),
        *_kinds("an order, as `order 2`", contingencies_with_shedding="Outages that shed more than the intact grid."),
        *_kinds(
            "a number of crews, as `2 crews`",
            asidi_min="Load-weighted minutes without supply with the best repair order; lower and upper are bounds.",
        ),
    ),
    "risk": _kinds(
        _ALL_OR_CLASS,
        expected_failures_1y="Failures within a year among today's units, if no work is done.",
        risk_per_year="The sum of expected failures within a year times consequence.",
    ),
    "policy": (
        *_kinds(
            _CLASS,
            cost_per_unit_year="The long-run cost of one position under the best thresholds, undiscounted.",
            monitoring_value_per_unit_year="How much more one position would cost if it were replaced by age alone.",
        ),
        *_kinds(
            _ALL_OR_CLASS,
            overdue_units="Units past their own threshold in their likeliest condition.",
            overdue_replacement_cost="What replacing the overdue units would cost.",
        ),
    ),
    "schedule": (
        *_kinds(
            _ALL,
            planned_spend="The cost of the planned jobs, undiscounted.",
            planned_labour_hours="The labour of the planned jobs.",
            expected_cost="Work, failures and the state left at the end of the horizon, discounted.",
            expected_failures="Failures within the horizon under the plan.",
            expected_failure_spend="The direct cost of failures, with the new units that they need, undiscounted.",
            unfunded_jobs="Jobs that the best plan without limits has, and the chosen plan lacks.",
            unfunded_cost="What the unfunded jobs would cost.",
            forgone_saving="How much more the best plan without limits would save.",
            frozen_window_cost="What it costs to keep the previous plan's first months.",
            saving_probability="The share of the hazard's draws in which the plan saves on doing nothing.",
            saving_within_horizon="The saving on doing nothing by the end of the horizon, without what comes later.",
            payback_year="The year ahead from which the failures avoided have repaid the plan; absent beyond 30.",
            planned_outage_cost="The cost of the jobs' planned outages, undiscounted.",
            planned_saidi_min="What the planned outages add to SAIDI, per year of the horizon.",
            site_visits="Sites with work, counted once a month.",
            reinforcements_needed="Units that pass a limit on load, hot spot or security within the horizon.",
            reinforcements_unfunded="Those of them that the plan does not replace by a larger unit.",
            optimality_gap="The distance to the lower bound, as a share of the greatest possible saving or, where a "
            "target binds, of the cost of the work.",
            target_share="The plan's highest year as a share of its target; above 1, the target is missed.",
            target_cost="How much the target adds to the expected cost.",
        ),
        *_kinds("`all`, or an action", planned_jobs="Jobs in the plan."),
        *_kinds(
            "another method",
            expected_saving="How far the plan's expected cost lies below the method's; an interval is the hazard's.",
        ),
    ),
    "progress": (
        *_kinds(
            "a status",
            followed_jobs="Jobs in `work_status`.",
            followed_planned_cost="What the plan put on the jobs in `work_status`.",
        ),
        *_kinds(
            _ALL,
            done_on_time_share="Of the jobs that are done, those done by the end of their due month.",
            actual_spend="The cost of the jobs that are done: as recorded, or else as planned.",
        ),
    ),
    "investment": (
        *_kinds(
            _ALL,
            hold_risk_budget_per_year="The least level budget for planned work that keeps the target in every year; "
            "absent if none does. The interval is the hazard's.",
            longer_hold_risk_budget_per_year="The level budget that would keep the target for ten years more.",
            hold_risk_target="The target of `hold_risk`: the one stated, or else today's risk.",
            hold_risk_binding_year="The year ahead in which `hold_risk` comes closest to its target.",
            lowest_reachable_target="If no budget keeps the target, the lowest that an unlimited one would keep.",
            current_budget_per_year="Today's budget as it is continued; absent where some work has no limit.",
            first_year_over_target="The first year ahead in which `current_budget` misses the target, if it does.",
            backlog_today="The cost of the work that is due in the coming year.",
        ),
        *_kinds(
            "a scenario",
            mean_spend_per_year="Planned work, on average over the outlook.",
            mean_failure_spend_per_year="The direct cost of failures and their new units, on average over the outlook.",
            last_year_risk="The risk in the outlook's last year.",
            last_year_backlog="The cost of the work that is due and not done when the outlook ends.",
        ),
    ),
    "spares": _kinds(
        _CLASS,
        order_now="Spares to order today.",
        recommended_stock="Spares to have in stock or on order.",
        expected_spend_1y="The price of the coming year's orders.",
        expected_cost="Purchase, waiting and holding cost over the horizon, discounted.",
        cost_above_optimum="How far that lies above the exact optimum, for a small class of like banks.",
        saving_over_fixed_level="How far the expected cost lies below that of holding a fixed level.",
        mean_stock="Spares in stock, on average.",
        shortage_frequency="Share of periods with more failed units than spares in stock.",
        met_at_once_share="Share of failures that get a spare at once. One that costs little to wait for is left to "
        "wait, so this can be low under a good policy.",
    ),
    "placement": _kinds(
        _CLASS,
        cheapest_spare_count="The number of spares with the least total cost, of those tried.",
        cost_without_spares_per_year="The expected cost of outages with no spare.",
        expected_cost_per_year="Outages and transport with the cheapest number of spares, or else the one compared.",
        optimality_gap_bound_per_year="At most how much a better placement of as many spares would save.",
        relocation_gain_per_year="What moving today's spares to their best sites gains.",
        sharing_value_per_year="What sharing spares between owners is worth.",
        switchable_value_per_year="What keeping spares switchable is worth.",
        shorter_lead_time_value_per_year="What a lead time of shorter_horizon_months is worth.",
    ),
    "crews": (
        *_kinds(
            _YEAR,
            saidi_min="Customer-minutes lost per customer served, in unplanned sustained interruptions.",
            saifi="Unplanned sustained interruptions per customer served.",
            caidi_min="SAIDI over SAIFI: how long an interrupted customer waits, on average.",
            asidi_min="Energy lost in unplanned sustained interruptions, per unit of connected load.",
            ordinary_day_saidi_min="SAIDI without the major event days.",
            ordinary_day_saifi="SAIFI without the major event days.",
            ordinary_day_caidi_min="CAIDI without the major event days.",
            planned_saidi_min="SAIDI of planned interruptions.",
            planned_saifi="SAIFI of planned interruptions.",
            maifi="Momentary interruptions per customer served.",
            major_event_days="Days whose SAIDI exceeds the threshold of IEEE 1366.",
            log_coverage="The part of the year that the log covers; the indices are not scaled up.",
        ),
        *_kinds(
            "an organisation",
            sampled_saidi_min="The organisation's expected SAIDI in sampled years.",
            replay_saidi_min="The organisation's SAIDI on the logged incidents, if no years can be sampled.",
        ),
        *_kinds(
            "`ordinary_days`, `major_event_days` or `at_risk`",
            work_time_factor="What work times were multiplied by, to approach the log.",
        ),
        *_kinds(
            "`saidi_min` or `grid_at_risk_min`",
            replay_to_log_ratio="The figure in the current organisation's replay, over the log's own.",
        ),
        *_kinds(
            _ALL,
            logged_unit_failures_per_year="Logged incidents that future years take from the hazard models.",
            plan_effect_on_saidi_min="A year's SAIDI with the plan and its outages, less that without it.",
            plan_effect_on_unplanned_saidi_min="The part of that effect from the failures that the plan prevents.",
            plan_effect_on_planned_saidi_min="The part of that effect from the plan's own outages.",
            grid_at_risk_limit_min="The grid-at-risk duration that the cheapest organisation may not pass.",
            cheapest_organisation_risk_cost_per_year="What the cheapest organisation's time at risk costs the grid.",
            saidi_target_min="The SAIDI that the cheapest organisation must meet.",
            cheapest_organisation_saidi_min="The expected SAIDI of the cheapest organisation on target.",
            cheapest_organisation_crews="The cheapest organisation's crews in normal hours.",
            cheapest_organisation_standby_crews="The cheapest organisation's crews on call outside normal hours.",
            cheapest_organisation_cost_per_year="The cheapest organisation's labour, restoration and compensation.",
        ),
    ),
}
"""By stage."""


def kpi_descriptions(stage: str) -> dict[str, str]:
    return {kind.name: kind.description for kind in KPI_KINDS.get(stage, ())}
