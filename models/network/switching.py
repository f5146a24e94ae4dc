"""Which circuits to switch off so as to shed less: a mixed-integer program with a binary per circuit."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from gridkeeper.models.arrays import Flags, Floats, Ints
from gridkeeper.models.network.grid import Grid

# A count of nodes, unlike a time limit, gives the same answer on every machine.
_MAX_NODES = 500
# What operating one switch is worth: just enough for the solver to notice.
_OPERATION_MW = 1e-5


def best_circuits(
    grid: Grid, load_mw: Floats, circuits: Ints, dead: Flags, can_open: Flags | None = None, normal: Ints | None = None
) -> tuple[Ints, bool]:
    """The circuits to leave in service, and whether they are proven to be the best.

    By default any branch can be opened. Among equal answers, one that departs least from `normal` is taken.
    """
    branch = np.repeat(np.arange(grid.branch_count), circuits)
    count, buses = len(branch), grid.bus_count
    reactance = grid.reactance_pu[branch] / grid.typical_reactance_pu
    shift = grid.scaled_angle(grid.phase_shift_deg[branch])
    # With positive reactances no flow exceeds the demand and what the shifts drive; a negative one gets a margin.
    loop_mw = np.abs(shift[reactance != 0] / reactance[reactance != 0]).sum()
    most_mw = np.minimum(grid.rating_mw[branch], (load_mw.sum() + loop_mw) * (10 if (reactance < 0).any() else 1))
    widest = np.sort(np.abs(reactance) * most_mw + np.abs(shift))[::-1][:buses].sum() + np.abs(shift)

    incidence, identity = grid.incidence()[branch], sparse.eye_array(count)
    drop, room, limit = (sparse.diags_array(each) for each in (reactance, widest, most_mw))
    matrix = sparse.block_array(  # columns: closed, flow, angle, shed, supply
        [
            [None, -incidence.T, None, sparse.eye_array(buses), sparse.eye_array(buses)],
            [room, drop, -incidence, None, None],
            [room, -drop, incidence, None, None],
            [-limit, identity, None, None, None],
            [-limit, -identity, None, None, None],
        ]
    )
    rows = LinearConstraint(
        matrix,
        np.concatenate([load_mw, np.full(4 * count, -np.inf)]),
        np.concatenate([load_mw, widest - shift, widest + shift, np.zeros(2 * count)]),
    )
    lower = np.concatenate(
        [
            np.zeros(count) if can_open is None else ~can_open[branch],
            -most_mw,
            np.full(buses, -np.inf),
            np.zeros(2 * buses),
        ]
    )
    upper = np.concatenate(
        [np.ones(count), most_mw, np.full(buses, np.inf), load_mw, np.where(dead, 0, grid.bus_capacity_mw)]
    )
    part = np.repeat(np.arange(5), [count, count, buses, buses, buses])
    cost = (part == 3) * 1.0
    if normal is not None:
        cost[:count] = np.where(normal[branch] > 0, -_OPERATION_MW, _OPERATION_MW)
    options = {"node_limit": _MAX_NODES, "mip_rel_gap": 1e-7}
    answer = milp(cost, constraints=rows, integrality=part == 0, bounds=Bounds(lower, upper), options=options)
    if answer.x is None:
        return circuits, False
    return np.bincount(branch[answer.x[:count] > 0.5], minlength=grid.branch_count), bool(answer.success)
