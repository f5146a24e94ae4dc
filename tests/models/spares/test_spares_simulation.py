import numpy as np
import pytest
from scipy.stats import binom

from gridkeeper.models.spares import (
    FailurePaths,
    SparesPolicy,
    SparesProblem,
    order_up_to,
    sample_constant_failures,
    simulate_spares,
)
from gridkeeper.models.spares.study import with_best_patience


def one_path(periods, *failures):
    bank, period = np.array(failures).T
    return FailurePaths.of_failures(0 * bank, bank, period, paths=1, periods=periods)


def level(stock, periods, keep_values=None):
    keep = None if keep_values is None else np.tile(np.array(keep_values, float), (periods, 1))
    return order_up_to(np.full(periods, stock), np.full(periods, np.inf), keep)


def by_hand(problem, policy, path):
    """The rules as the manual states them, with a clock per bank and no shortcuts."""
    costs, lead_time, last = problem.congestion_costs, problem.lead_time, path.periods - 1
    ahead = {bank: list(path.period[path.bank == bank]) for bank in set(path.bank)}
    fails_in = {bank: periods[0] for bank, periods in ahead.items()}
    arrivals = [period for period, count in enumerate(problem.deliveries) for _ in range(count)]
    stock, bought, waiting, purchase, congestion, holding = 0, [], {}, 0, 0, 0
    for now in range(path.periods):
        weight = problem.discount**now
        stock += arrivals.count(now)
        waiting |= {bank: now for bank, period in fails_in.items() if period == now}
        queue = sorted(waiting, key=lambda bank: -costs[bank])
        kept = np.concatenate([policy.keep_values[now], np.zeros(999)])[arrivals.count(now + 1) :]
        worth = [
            costs[queue[:count]].sum() + kept[: stock - count].sum() for count in range(min(stock, len(queue)) + 1)
        ]
        unmet = 0
        for rank, bank in enumerate(queue):
            met = rank < np.argmax(worth) or (stock > 0 and now - waiting[bank] >= lead_time)
            stock, unmet = stock - met, unmet + (not met) * costs[bank]
            if met or problem.lost_sales:
                del waiting[bank]
                failed = ahead[bank].pop(0)
                fails_in[bank] = now + max(ahead[bank][0] - failed, 1) if ahead[bank] else None
        net = stock + sum(now < each <= now + lead_time for each in arrivals) - len(waiting)
        if now == last and not problem.lost_sales:
            paid = sum(each < last for each in bought)
            purchase -= weight * min(net - (len(bought) - paid), paid)
            break
        net += sum(now + lead_time < each <= min(now + lead_time + policy.patience, last) for each in arrivals)
        order = policy.orders[now, min(max(net, 0), policy.orders.shape[1] - 1)] + max(-net, 0)
        arrivals += [now + lead_time] * order
        bought += [now + lead_time] * order
        purchase += weight * order * (problem.lost_sales or now + lead_time < last)
        congestion, holding = congestion + weight * unmet, holding + weight * stock
    return purchase * problem.purchase_cost, congestion, holding * problem.holding_cost


@pytest.mark.parametrize("seed", range(40))
def test_the_kernel_equals_a_plain_simulation(seed):
    random = np.random.default_rng(seed)
    banks, periods, lead_time = random.choice([3, 8, 30]), 25, int(random.integers(1, 5))
    deliveries = tuple(random.integers(0, 3, 8))
    problem = SparesProblem(lead_time, 5, 0.3, random.uniform(0, 9, banks), 0.95, deliveries, bool(seed % 2))
    policy = SparesPolicy(random.integers(0, 4, (periods, 6)), random.uniform(0, 7, (periods, 4)), patience=seed % 3)
    count = 15 * banks
    failures = (random.integers(0, top, count) for top in (3, banks, periods))
    paths = FailurePaths.of_failures(*failures, paths=3, periods=periods)
    outcome = simulate_spares(problem, policy, paths)
    found = np.array([outcome.purchase_cost, outcome.congestion_cost, outcome.holding_cost]).T
    assert outcome.cost_of_their_waits.sum() == pytest.approx(outcome.bank_waited @ problem.congestion_costs)
    assert outcome.cost_of_new_failures.sum() == pytest.approx(outcome.bank_failures @ problem.congestion_costs)
    assert found == pytest.approx(np.array([by_hand(problem, policy, paths.one(each)) for each in range(3)]))


def test_a_constant_level_meets_the_base_stock_formula():
    paths = sample_constant_failures(200, 0.002, periods=60, paths=2000, seed=1)
    outcome = simulate_spares(SparesProblem(4, 5, 1, np.ones(200), 1, (3,)), level(3, 60), paths)
    failures = np.arange(20)
    in_lead_time = binom.pmf(failures, 4 * 200, 0.002)
    assert outcome.stock[5:-1].mean() == pytest.approx(in_lead_time @ np.maximum(3 - failures, 0), rel=0.02)
    assert outcome.short[5:].mean() == pytest.approx(in_lead_time[4:].sum(), rel=0.06)


def test_a_stopped_bank_cannot_fail_again_until_it_is_mended():
    problem = SparesProblem(4, 5, 0, np.array([10.0]), 1)
    outcome = simulate_spares(problem, level(0, 20), one_path(20, (0, 1), (0, 3)))
    assert list(np.flatnonzero(outcome.failures)) == [1, 7]
    assert (outcome.congestion_cost[0], outcome.purchase_cost[0]) == (80, 10)


def test_a_cheap_failure_leaves_the_last_spare_to_a_dear_one():
    problem = SparesProblem(4, 5, 0, np.array([1.0, 50.0]), 1, (1,))
    paths, rationing = one_path(20, (0, 1), (1, 2)), level(1, 20, [3])
    assert simulate_spares(problem, level(1, 20), paths).congestion_cost[0] == 150
    assert list(simulate_spares(problem, rationing, paths).bank_met_at_once) == [0, 1]
    assert list(rationing.wait_below_stock(0, problem.congestion_costs)) == [2, 1]


def test_no_failure_is_held_back_for_longer_than_a_lead_time():
    problem = SparesProblem(4, 5, 0, np.array([1.0]), 1, (1,))
    assert simulate_spares(problem, level(1, 20, [9, 9, 9]), one_path(20, (0, 1))).congestion_cost[0] == 4


def test_among_equals_the_longest_waiting_failure_goes_first():
    problem = SparesProblem(9, 5, 0, np.ones(3), 1, (0, 0, 0, 1))
    for order in ((0, 1, 2), (2, 1, 0)):
        paths = one_path(6, *zip(order, (1, 2, 3), strict=True), (order[0], 2))
        assert simulate_spares(problem, level(0, 6), paths).bank_failures[order[0]] == 2


def test_an_open_order_past_the_lead_time_counts_if_waiting_for_it_is_cheaper():
    paths = sample_constant_failures(4, 0.01, periods=40, paths=2000, seed=1)

    def first_order(due, waiting_cost):
        problem = SparesProblem(4, 500, 5, np.full(4, waiting_cost), 0.99, (0,) * due + (1,))
        return simulate_spares(problem, with_best_patience(problem, level(1, 40), paths), paths).orders[0].round()

    assert [first_order(5, 200), first_order(5, 1e5), first_order(30, 200)] == [0, 1, 1]


def test_paths_and_policies_that_do_not_fit_are_refused():
    problem = SparesProblem(2, 5, 0, np.ones(1), 1)
    with pytest.raises(ValueError, match="bank"):
        simulate_spares(problem, level(1, 9), one_path(9, (1, 3)))
    with pytest.raises(ValueError, match="9 periods"):
        simulate_spares(problem, level(1, 8), one_path(9, (0, 3)))
    with pytest.raises(ValueError, match="congestion_costs"):
        SparesProblem(2, 5, 0, np.array([np.nan]), 1)


def test_a_bank_waits_at_the_cost_of_each_period_and_the_dearest_then_gets_the_spare():
    later = np.array([[2.0, 1], [3, 10], [4, 20]])
    problem = SparesProblem(5, 0, 0, np.array([2.0, 1]), 1, deliveries=(0, 0, 1), later_congestion_costs=later)
    outcome = simulate_spares(problem, level(0, 9), one_path(9, (0, 0), (1, 0)))
    assert outcome.congestion_cost == [(2 + 1) + (2 + 1) + 3 + 4 + 4]
