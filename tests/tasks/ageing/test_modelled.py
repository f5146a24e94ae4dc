import numpy as np
import pandas as pd
import pytest

from gridkeeper.tasks.runtime.stage import StageSkipped
from tests.tasks.ageing.harness import age, readings, times, units, weather

LOAD = readings("A", times(step="15min"))
ENERGY_KWH = LOAD.load_kw.sum() / 4
PROFILES = pd.DataFrame({"profile_id": "home", "timestamp": LOAD.timestamp, "relative_load": LOAD.load_kw / 77})


def customers(*rows):
    defaults = {"profile_id": "home", "yearly_energy_kwh": ENERGY_KWH}
    return pd.DataFrame([{"customer_id": f"c{number}", **defaults, **row} for number, row in enumerate(rows)])


def test_modelled_load_ages_like_the_same_load_measured_and_measured_load_wins(tmp_path):
    rows = customers(
        {"asset_id": "A", "count": 2},
        {"asset_id": "B", "yearly_energy_kwh": ENERGY_KWH / 4, "count": 4},
        {"asset_id": "dead"},
    )
    loads = [LOAD, LOAD.assign(asset_id="dead", load_kw=0.0)]
    result = age(
        tmp_path,
        assets=units("A", "B", "dead"),
        loads=loads,
        profiles=PROFILES,
        customers=rows,
        ambient=weather(times()),
    )
    ageing = result["asset_ageing"]
    assert ageing.load_source.tolist() == ["measured", "modelled", "modelled"]
    for column in ("ageing_factor", "peak_hot_spot_c", "peak_load_pu", "covered_hours"):
        assert ageing[column]["B"] == pytest.approx(ageing[column]["A"], rel=1e-4)
    assert result.kpi("modelled_to_measured_peak_load", "distribution") == pytest.approx(2, rel=1e-4)
    assert result["load_model_check"].index.tolist() == ["A"]
    assert result.says("2.00 times the peak load")
    assert result.says("dead channels")


@pytest.mark.parametrize(
    ("mode", "shares"), [("proportional", [0.75, 0.25]), ("balanced", [0.5, 0.5]), ("skewed", [1, 0])]
)
def test_each_way_of_placing_a_customer_conserves_energy(tmp_path, mode, shares):
    cables = pd.DataFrame(
        {"cable_id": ["a", "b"], "asset_id": ["PA", "B"], "postcode": "1234 AB", "length_m": [300, 100]}
        | {"from_latitude": [52, 52.001], "to_latitude": [52, 52.001], "from_longitude": 5.0, "to_longitude": 5.002}
    )
    rows = customers(
        {"asset_id": "A", "cable_id": "b"},
        {"cable_id": "b", "latitude": 52, "longitude": 5},
        {"latitude": 52.0006, "longitude": 5.001, "postcode": "1234AB"},
        {"latitude": 53, "longitude": 5, "postcode": "1234ab"},
        {"postcode": "9999"},
    ).assign(yearly_energy_kwh=1000.0)
    tables = {"assets": units("A", "B", position_id=["PA", "PB"]), "profiles": PROFILES, "cables": cables}
    result = age(tmp_path, f'ageing.postcode_assignment = "{mode}"', customers=rows, **tables)
    assert result.tables["asset_demand"].set_index(["asset_id", "assigned_by"]).customers.to_dict() == {
        ("A", "asset"): 1,
        ("B", "cable"): 1,
        ("B", "coordinates"): 1,
        ("A", "postcode"): shares[0],
        ("B", "postcode"): shares[1],
    }
    assert (result.kpi("assigned_energy_mwh_per_year"), result.kpi("unassigned_energy_mwh_per_year")) == (4, 1)
    assert result.says("(c4)", "20.0% of the energy")


def test_generation_offsets_load_and_its_surplus_heats(tmp_path):
    rows = customers({"asset_id": "A"}, {"asset_id": "A", "yearly_energy_kwh": -1.5 * ENERGY_KWH})
    result = age(tmp_path, assets=units("A"), profiles=PROFILES, customers=rows)
    assert result["asset_ageing"].peak_load_pu["A"] == pytest.approx(LOAD.load_kw.max() / 800, rel=1e-5)


def test_an_old_profile_is_carried_up_to_last_night_and_shared_at_a_replacement(tmp_path):
    assets = units("old", "new", position_id="P", installed_on=["1990-01-01", "2028-03-01"])
    events = {"asset_id": ["old"], "date": "2028-03-01", "event": "retirement"}
    result = age(
        tmp_path,
        as_of="2028-06-10",
        assets=assets,
        events=events,
        profiles=PROFILES,
        customers=customers({"asset_id": "old"}),
    )
    spans = result["asset_ageing"][["load_from", "load_until"]].map(lambda moment: str(moment.date()))
    assert spans.to_numpy().tolist() == [["2028-03-01", "2028-06-10"], ["2027-06-01", "2028-03-01"]]
    assert result["asset_ageing"].coverage.tolist() == [1, 1]


def test_poor_profiles_are_named(tmp_path):
    profiles = [
        PROFILES[:96],
        PROFILES.assign(profile_id="none", relative_load=0.0),
        PROFILES.assign(profile_id="holed").drop(np.arange(100, 900)),
    ]
    rows = customers(
        {"asset_id": "A"}, {"asset_id": "B", "profile_id": "none"}, {"asset_id": "C", "profile_id": "holed"}
    )
    result = age(tmp_path, assets=units(*"ABC"), profiles=pd.concat(profiles), customers=rows)
    assert result["asset_ageing"].seasonally_biased.to_dict() == {"A": True, "C": False}
    for words in (("(home)", "less than a year"), ("(none)", "not modelled"), ("(holed)", "holes")):
        assert result.says(*words)


@pytest.mark.parametrize("tables", [{}, {"profiles": PROFILES}])
def test_customers_that_cannot_be_used_say_what_is_missing(tmp_path, tables):
    with pytest.raises(StageSkipped, match="profile"):
        age(tmp_path, assets=units("A"), customers=customers({"postcode": "1"}), **tables)


def test_measured_beside_modelled_units_without_a_comparison_is_said(tmp_path):
    result = age(
        tmp_path, assets=units("A", "B"), loads=LOAD, profiles=PROFILES, customers=customers({"asset_id": "B"})
    )
    assert result.says("none with both")
