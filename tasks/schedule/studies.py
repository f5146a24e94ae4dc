"""The budget frontier and the rules' costs, which are worked out on other threads while the plan is finished."""

from concurrent.futures import Executor, Future
from dataclasses import replace

from gridkeeper.data.tables.schedule import BUDGET_FRONTIER, RULE_COSTS
from gridkeeper.models import schedule as model
from gridkeeper.tasks.runtime.context import StageContext
from gridkeeper.tasks.schedule.outcome import PlanOutcome
from gridkeeper.tasks.schedule.rules import RuledProblem, rule_cost_rows
from gridkeeper.tasks.schedule.totals import frontier_rows

_Frontier = dict[float, model.Solution]


class Studies:
    def __init__(self, context: StageContext, threads: Executor, deadline: float) -> None:
        self._context, self._threads, self._deadline = context, threads, deadline
        self._begun: tuple[model.Solution, Future[_Frontier]] | None = None

    def anticipate(self, comparison: model.Comparison) -> None:
        """Where money is limited, the frontier rests on the optimum alone, so it need not wait for the plan."""
        if _limits_money(comparison.problem):
            self._frontier(comparison.problem, comparison.optimum)

    def begin(self, ruled: RuledProblem, planned: PlanOutcome) -> list[Future[None]]:
        """Each study writes its own table."""
        best = planned.decision.comparison.optimum
        chosen = replace(best, plan=planned.decision.plan)
        frontier = self._frontier(planned.problem, best if _limits_money(planned.problem) else chosen)

        def publish_rule_costs() -> None:
            self._context.write(RULE_COSTS, rule_cost_rows(ruled, planned.practice, best, self._deadline))

        def publish_frontier() -> None:
            points, idle_cost = frontier.result() | {1.0: chosen}, planned.evaluations["do_nothing"].expected_cost.sum()
            self._context.write(BUDGET_FRONTIER, frontier_rows(planned, points, idle_cost))
            if any(point.time_limited for point in points.values()):
                self._context.mark_time_limited()

        return [self._threads.submit(each) for each in (publish_rule_costs, publish_frontier)]

    def _frontier(self, problem: model.Problem, start: model.Solution) -> Future[_Frontier]:
        if self._begun is None or self._begun[0] is not start:
            factors = self._context.settings.schedule.frontier_budget_factors
            self._begun = start, self._threads.submit(model.budget_frontier, problem, start, factors, self._deadline)
        return self._begun[1]


def _limits_money(problem: model.Problem) -> bool:
    return bool((problem.limits.measure == model.MONEY).any())
