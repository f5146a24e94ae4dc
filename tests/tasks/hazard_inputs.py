"""Simulated lives as input tables, and runs of the hazard stage on them."""

import numpy as np
import pandas as pd

from tests.models.hazard.simulation import truncated_lives
from tests.support import make_workspace, run_stages

TODAY = pd.Timestamp("2026-01-01")
GIVEN = "hazard.shape = 3.5\nhazard.scale_years = 70\n"


def run(folder, classes, until="risk", **tables):
    blocks = "".join(f"[classes.{name}]\n{text}\n" for name, text in classes.items())
    return run_stages(make_workspace(folder, f"as_of = {TODAY.date()}\n{blocks}", **tables), *filter(None, [until]))


def days(years):
    return pd.to_timedelta(np.round(np.asarray(years) * 365.25), "D")


def as_register(name, age, failed, entry, **covariates):
    """Records span at most the last 30 years."""
    ids = pd.Series([f"{name}{number:05}" for number in range(len(age))])
    lag = (30 - (age - entry)).clip(0) * np.where(entry > 0, 1, np.random.default_rng(0).random(len(age)))
    end = TODAY - days(failed * lag)
    assets = pd.DataFrame({"asset_id": ids, "asset_class": name, "installed_on": end - days(age), **covariates})
    assets["observed_from"] = assets.installed_on + days(entry)
    return assets, pd.DataFrame({"asset_id": ids, "date": end, "event": "failure"})[failed]


def dated(assets, unit, age_years, **columns):
    rows = assets.iloc[unit].reset_index(drop=True)
    return pd.DataFrame({"asset_id": rows.asset_id, "date": rows.installed_on + days(age_years), **columns})


def as_lifetimes(name, age, failed, entry=0.0, **columns):
    return pd.DataFrame(
        {"asset_class": name, "age_years": age, "failed": np.asarray(failed, bool), "entry_age_years": entry, **columns}
    )


def parameters(results, name):
    return results["hazard_parameters"].query("asset_class == @name").set_index("parameter")


def said(results, name):
    return " ".join(each for each in results["data_issues"].message if each.startswith(f"class {name}:"))


def lives(count, seed=1, **options):
    return truncated_lives(count, np.random.default_rng(seed), **options)
