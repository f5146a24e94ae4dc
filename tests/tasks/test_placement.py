import numpy as np
import pandas as pd
import pytest

import gridkeeper
from benchmarks.placement_instances import ORLIB_OPTIMA, read_p_median
from gridkeeper.data.problems import InputError
from tests.support import make_workspace, public_data, run_stages, run_steps

SETTINGS = """
as_of = 2026-01-01
[classes.power]
spares = { purchase_cost = 500000 }
hazard = { shape = 1, scale_years = 10 }
[placement]
compared_methods = []
"""
CHANCE = 1 - np.exp(-0.1)
SITES = "site_id,latitude,longitude,owner\nA,52,5,west\nB,52,6,west\nC,52,7,east\n"
TRANSFERS = "from_site,to_site,transfer_days,transport_cost\nA,B,40,1000\nB,C,40,1000\nA,C,80,2000\n"


def banks_at(sites, congestion=365_000, **columns):
    ids = [f"T{number}" for number in range(len(sites))]
    fixed = {"asset_class": "power", "installed_on": "2000-01-01"}
    return {"asset_id": ids, **fixed, "site_id": list(sites), "congestion_cost_per_year": congestion, **columns}


def run(folder, settings="", **tables):
    return run_stages(make_workspace(folder, SETTINGS + settings, **tables), "placement")


def placed(results, count):
    rows = results["spare_placement"].query("spare_count == @count")
    return dict(zip(rows.site_id, rows["count"], strict=True))


def messages(results):
    return " ".join(results.sql("SELECT message FROM data_issues WHERE stage = 'placement'").message)


def test_one_site_from_the_register_alone_has_its_closed_form(tmp_path):
    results = run(tmp_path, assets=banks_at("AA"))
    values = results["spare_values"].set_index("spare_count")
    first, second = 360_000 * (1 - (1 - CHANCE) ** 2), 360_000 * CHANCE**2
    assert values.expected_cost[0] == pytest.approx(2 * CHANCE * 365_000)
    assert values.marginal_value_per_year[1:].tolist() == pytest.approx([first, second, 0], abs=1e-6)
    assert values.cheapest.tolist() == [False, True, False, False]
    assert values.optimality_gap_bound.max() < 1 and (values.lower == values.upper).all()
    assert (placed(results, 0), placed(results, 3)) == ({}, {"A": 3})
    options = results["placement_options"].set_index("option").value_per_year
    assert options[["sharing", "switchable"]].tolist() == pytest.approx([0, 25_000 * (1 - (1 - CHANCE) ** 2)])
    sooner = CHANCE * 2 / 3
    shorter = 2 * sooner * 365_000 - (1 - (1 - sooner) ** 2) * (365_000 - 5000 * 1.5)
    assert options.shorter_lead_time == pytest.approx(values.expected_cost[1] - shorter)


@pytest.mark.parametrize("shape", [1, 6])
def test_a_shorter_lead_time_is_worth_nothing_where_no_bank_waits_for_it(tmp_path, shape):
    settings = SETTINGS.replace("shape = 1, scale_years = 10", f"shape = {shape}, scale_years = 30")
    results = run_stages(make_workspace(tmp_path, settings + "spare_counts = [2]", assets=banks_at("AA")), "placement")
    options = results["placement_options"].set_index("option").value_per_year
    assert options.shorter_lead_time == pytest.approx(0, abs=1e-6)


def test_a_pair_without_a_route_and_a_failure_taken_as_sure_are_named(tmp_path):
    transfers = TRANSFERS.replace("A,C,80,2000\n", "")
    results = run(tmp_path, 'failures = "single"', assets=banks_at("ABCD"), transfers=transfers)
    assert "by way of others: A and C " in messages(results) + " "
    assert f"but {4 * CHANCE:.2f} are expected" in messages(results)


def test_a_spare_moves_to_the_middle_and_each_bank_learns_how_soon_it_is_served(tmp_path):
    spares = "spare_id,asset_class,site_id,available_on\nS1,power,A,\nS2,power,A,2027-01-01\n"
    settings = 'spare_counts = [1, 5]\nfailures = "single"'
    results = run(tmp_path, settings, assets=banks_at("ABC"), sites=SITES, transfers=TRANSFERS, spares=spares)
    assert placed(results, 1) == {"B": 1}
    assert sorted(placed(results, 5).values()) == [1, 2, 2]
    (move,) = results["spare_moves"].itertuples()
    assert (move.spare_id, move.from_site, move.to_site, move.transport_cost) == ("S1", "A", "B", 1000)
    assert move.gain_per_year == pytest.approx((82_000 - 41_000) / 3)
    served = results["spare_assignments"].query("spare_count == 1")
    assert served[["from_site", "transfer_days"]].to_numpy().tolist() == [["B", 40], ["B", 5], ["B", 40]]
    assert served.failure_probability.tolist() == pytest.approx([CHANCE] * 3)
    sharing = results["placement_options"].set_index("option").value_per_year.sharing
    assert sharing == pytest.approx((365_000 - 41_000) / 3)


def test_spares_that_stand_well_stay_and_one_without_a_site_gets_one(tmp_path):
    spares = {"spare_id": ["S1", "S2", "S3"], "asset_class": "power", "site_id": ["C", None, "A"]}
    results = run(tmp_path, "spare_counts = [1]", assets=banks_at("ABC"), transfers=TRANSFERS, spares=spares)
    moves = results["spare_moves"]
    assert moves[["spare_id", "to_site"]].to_numpy().tolist() == [["S2", "B"]]
    assert moves.gain_per_year.isna().all()


def test_zero_spares_cost_all_the_congestion_and_a_well_placed_stock_needs_no_move(tmp_path):
    spares = {"spare_id": ["S1"], "asset_class": "power", "site_id": "B"}
    results = run(tmp_path, "spare_counts = [0]", assets=banks_at("ABC"), transfers=TRANSFERS, spares=spares)
    assert results["spare_values"].expected_cost.tolist() == pytest.approx([3 * CHANCE * 365_000])
    assert results["spare_placement"].empty and results["spare_moves"].empty
    assert results.sql("SELECT value FROM kpis WHERE kpi = 'relocation_gain_per_year'").value.tolist() == [0]


def test_without_sharing_each_owner_needs_its_own_spare(tmp_path):
    settings = 'spare_counts = [2]\nshared = false\nswitchable = false\nmethod = "extensive_form"'
    results = run(tmp_path, settings, assets=banks_at("ABC", [9e5, 8e5, 2e5]), sites=SITES, transfers=TRANSFERS)
    assert placed(results, 2) == {"A": 1, "C": 1}
    assert results["spare_assignments"].transfer_days.tolist() == [30, 40, 30]
    options = results["placement_options"]
    assert not options.in_use.any() and (options.value_per_year > 0).all()


def test_coordinates_give_transfers_and_a_site_without_either_is_named(tmp_path):
    settings = "spare_counts = [1, 2]\ntransport_fixed_cost = 500\ntransport_cost_per_km = 10\nbarred_sites = ['A']"
    assets = banks_at(["A", "B", "Far", None], [365_000, 365_000, 300_000, 1])
    results = run(tmp_path, settings, assets=assets, sites=SITES + "Far,,,east\n")
    assert (placed(results, 1), placed(results, 2)) == ({"B": 1}, {"B": 1, "Far": 1})
    served = results["spare_assignments"].query("spare_count == 1").set_index("site_id")
    assert served.loc["A", ["transfer_days", "transport_cost"]].tolist() == pytest.approx([36.846, 1184.6], rel=1e-4)
    assert pd.isna(served.from_site.Far) and served.served_share.Far == 0
    assert "spare of their own: Far" in messages(results) and "left out of placement: T3" in messages(results)


def test_a_depot_may_hold_spares_but_another_classs_site_does_not(tmp_path):
    assets = pd.concat([pd.DataFrame(banks_at("AC")), pd.DataFrame(banks_at("B", asset_id="x", asset_class="small"))])
    settings = "spare_counts = [1, 3]\nmax_spares_per_site = 0\nsite_capacity = { Depot = 2 }"
    results = run(tmp_path, settings, assets=assets, sites=SITES + "Depot,53,6,west\n")
    assert placed(results, 1) == {"Depot": 1}
    assert "room for 2 spares, not 3" in messages(results) and "transport is taken as free" in messages(results)
    results = run(tmp_path, "spare_counts = [1]\nbarred_sites = ['A', 'C']", assets=assets)
    assert placed(results, 1) == {"Depot": 1}


def test_units_of_a_bank_fail_as_one_and_a_move_that_gains_nothing_is_not_made(tmp_path):
    assets = banks_at("AAAB", [365_000] * 3 + [1000], bank_id=["K", "K", "K", None])
    results = run(tmp_path, "spare_counts = [1]", assets=assets, transfers=TRANSFERS)
    served = results["spare_assignments"].set_index("bank_id")
    assert served.failure_probability.tolist() == pytest.approx([1 - np.exp(-0.3), CHANCE])
    assert served.from_site.K == "A" and pd.isna(served.from_site.T3)


@pytest.mark.slow
def test_a_sampled_fleet_is_repeatable_bounded_and_compared_with_every_method(tmp_path):
    random = np.random.default_rng(1)
    sites = {"site_id": list("ABCDEFG"), "latitude": random.uniform(50, 54, 7), "longitude": random.uniform(3, 9, 7)}
    tables = {"assets": banks_at("ABCDEFG" * 2, random.lognormal(13, 1, 14)), "sites": sites}
    settings = SETTINGS.replace("compared_methods = []", "spare_counts = [3]\nscenario_count = 400")
    first, second = (run_stages(make_workspace(tmp_path / name, settings, **tables), "placement") for name in "ab")
    assert all(first[name].equals(second[name]) for name in ("spare_values", "placement_comparison"))
    (values,) = first["spare_values"].itertuples()
    assert values.lower < values.expected_cost < values.upper
    assert values.optimality_gap_bound < 0.02 * values.expected_cost
    methods = first["placement_comparison"]
    assert len(methods) == 6 and (methods.upper >= 0).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", ORLIB_OPTIMA)
def test_an_or_library_instance_through_the_whole_stage(tmp_path, name):
    problem, count = read_p_median(public_data(f"orlib/{name}.txt"))
    start, end = np.nonzero(problem.transport_cost)
    transfers = {
        "from_site": start,
        "to_site": end,
        "transfer_days": 0,
        "transport_cost": problem.transport_cost[start, end],
    }
    settings = f'spare_counts = [{count}]\nfailures = "single"'
    results = run(tmp_path, settings, assets=banks_at(range(100), 1e6), transfers=transfers)
    assert 100 * results["spare_values"].expected_cost[0] == pytest.approx(ORLIB_OPTIMA[name])


@pytest.mark.parametrize(("assets", "needs"), [(banks_at([None]), "site_id"), (banks_at("A", None), "congestion_cost")])
def test_it_is_skipped_and_says_what_it_needs(tmp_path, assets, needs):
    summary = run_steps(make_workspace(tmp_path, SETTINGS, assets=assets), name="test", only=("placement",))
    assert needs in next(stage.note for stage in summary.manifest.stages if stage.name == "placement")


@pytest.mark.parametrize(
    ("setting", "remedy"),
    [
        ("barred_sites = ['Nort']", "North"),
        ("asset_classes = ['powr']", "power"),
        ("shorter_horizon_months = 12", "less"),
    ],
)
def test_a_wrong_setting_is_an_error_with_the_remedy(tmp_path, setting, remedy):
    with pytest.raises(InputError, match=remedy):
        run(tmp_path, setting, assets=banks_at(["North"]))


@pytest.mark.parametrize("congestion", [None, 0, 365_000])
def test_check_foresees_whether_waiting_has_a_cost(tmp_path, congestion):
    folder = make_workspace(tmp_path, SETTINGS, assets=banks_at("AB", congestion))
    assert (gridkeeper.check(folder).stages["placement"] is None) == bool(congestion)
