"""The repair process written out control by control, and its dual linear program: a check on small cases."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from gridkeeper.models.network.repair import RepairProcess
from gridkeeper.models.solver import solve

MAX_STATES = 20_000


@dataclass(frozen=True)
class Control:
    """One placement of the crews in one state."""

    state: int
    rates: dict[int, float]
    """Per year, to each state that can follow."""


def controls(process: RepairProcess, crews: int) -> Iterator[Control]:
    """Of the detailed states; failures past the last level are left out."""
    if crews < 1 or len(process.outages) > MAX_STATES:
        raise ValueError(f"controls are listed for at least one crew and at most {MAX_STATES:,} states")
    levels = process.outages.levels
    first = [0, *itertools.accumulate(len(level.failed) for level in levels)]
    for count, level in enumerate(levels):
        rising = process.failure_rate[count].tolil() if count < len(process.failure_rate) else None
        for row, repaired in enumerate(level.repaired.tolist()):
            targets = zip(rising.rows[row], rising.data[row], strict=True) if rising is not None else ()
            failures = {first[count + 1] + outage: rate for outage, rate in targets}
            repair_rate = dict(zip(repaired, process.repair_rate[count][:, row].tolist(), strict=True))
            for placed in dict.fromkeys(itertools.combinations(repaired, min(count, crews))):
                repairs = {first[count - 1] + each: n * repair_rate[each] for each, n in Counter(placed).items()}
                yield Control(first[count] + row, failures | repairs)


def mean_shed_by_program(process: RepairProcess, crews: int, *, worst: bool = False) -> float:
    """The optimal long-run mean load shed, over the shares of time spent under each control."""
    import pyomo.environ as pyo

    listed = list(controls(process, crews))
    if len(listed) == 1:
        return float(process.shed_mw[0])
    # Shares fall by orders of magnitude with each failure, so each is measured against a rough guess of it.
    guess, inflow = {0: 1.0}, defaultdict[int, float](float)
    for state, group in itertools.groupby(listed, lambda control: control.state):
        own = list(group)
        guess.setdefault(state, min(inflow[state] / min(sum(each.rates.values()) for each in own), 1.0))
        for target, rate in own[0].rates.items():
            inflow[target] += guess[state] * rate

    model = pyo.ConcreteModel()
    model.share = pyo.Var(range(len(listed)), domain=pyo.NonNegativeReals)
    net_inflow = defaultdict(list)
    for share, control in zip(model.share.values(), listed, strict=True):
        net_inflow[control.state].append(-guess[control.state] * sum(control.rates.values()) * share)
        for target, rate in control.rates.items():
            net_inflow[target].append(guess[control.state] * rate * share)
    times = [guess[control.state] * share for share, control in zip(model.share.values(), listed, strict=True)]
    model.balance = pyo.Constraint(range(1, len(guess)), rule=lambda _, x: sum(net_inflow[x]) / inflow[x] == 0)
    model.whole = pyo.Constraint(expr=sum(times) == 1)
    unit_mw = 1e-6 * sum(guess[state] * process.shed_mw[state] for state in guess) or 1.0
    model.shed = pyo.Objective(
        expr=sum(process.shed_mw[control.state] / unit_mw * time for control, time in zip(listed, times, strict=True)),
        sense=pyo.maximize if worst else pyo.minimize,
    )
    report = solve(
        model, small_matrix_value=1e-12, primal_feasibility_tolerance=1e-10, dual_feasibility_tolerance=1e-10
    )
    if not report.optimal or report.objective is None:
        raise FloatingPointError("the linear program of the repair process could not be solved")
    return float(report.objective * unit_mw)
