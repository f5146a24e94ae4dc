"""The hazard fit beside its peers, and the hazard and risk stages: `python -m benchmarks.hazard [PART …]`."""

import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measure import isolated, timed
from gridkeeper.data.example.lives import CONDITIONS, LIVES
from gridkeeper.data.example.utility import AS_OF, lay_out
from gridkeeper.models.hazard import Records, fit_lifetime
from tests.models.hazard.simulation import PEER, coverage_of_condition_fits, repaired_units, truncated_lives
from tests.support import make_workspace, run_peer, run_steps

RECORDS = 1_000_000


def _our_fit(age, failed, entry, **covariates):
    """From arrays to estimates with their standard errors, as for the peers."""
    return fit_lifetime(Records.of(age, failed, entry, covariates=covariates))


def _beside_peers(with_covariates):
    from relife.lifetime_models import ParametricProportionalHazard, Weibull

    lives = truncated_lives(RECORDS, np.random.default_rng(1), with_covariates=with_covariates)
    age, failed, entry, *covariates = lives.values()
    print(f"{RECORDS:,} records, {(entry > 0).mean():.0%} late entries, {failed.mean():.0%} failed")
    print(f"Weibull with {len(covariates)} covariates")
    ours, seconds = timed(_our_fit, **lives)
    if with_covariates:
        relife, relife_seconds = timed(ParametricProportionalHazard(Weibull()).fit, age, covariates, failed, entry)
    else:
        relife, relife_seconds = timed(Weibull().fit, age, failed, entry)
    with tempfile.TemporaryDirectory() as folder:
        np.savez(Path(folder) / "lives.npz", **lives)
        (lifelines,) = run_peer(PEER, Path(folder) / "lives.npz", "regression" if covariates else "weibull").values()
    for name, taken, log_likelihood in (
        ("gridkeeper", seconds, ours.log_likelihood),
        ("relife", relife_seconds, -relife.fitting_results.neg_log_likelihood),
        ("lifelines", lifelines["seconds"], lifelines["log_likelihood"]),
    ):
        print(f"  {name:<10} {taken:7.2f} s  {taken / seconds:6.1f}x  log-likelihood {log_likelihood:,.3f}")


def _with_frailty():
    records, _ = repaired_units(RECORDS, np.random.default_rng(1), variance=1.0, scale_years=60.0)
    print(f"{RECORDS:,} repaired units with {records.failures:,.0f} failures, a length and a covariate")
    (plain, plain_seconds), (frail, seconds) = (timed(fit_lifetime, records, frailty=each) for each in (False, True))
    print(f"  plain      {plain_seconds:7.2f} s          log-likelihood {plain.log_likelihood:,.3f}")
    print(f"  frailty    {seconds:7.2f} s  {seconds / plain_seconds:6.1f}x  log-likelihood {frail.log_likelihood:,.3f}")
    print(f"  variance {frail.regression.frailty_variance:.3f}, of a true 1")


def _run_stages(folder):
    summary = run_steps(folder, name="timed", only=("risk",))
    return {stage.name: stage.seconds for stage in summary.manifest.stages}


def _stages():
    """The example's lives, with conditions, maintenance and a covariate. Kernels come from the cache if it is warm."""
    classes = "".join(
        f"[classes.{name}]\nfailure_cost = 1\nmaintenance_age_factor = 0.7\nconditions = {list(CONDITIONS)}\n"
        for name in ("distribution", "power")
    )
    for units in (400, 10_000, 40_000):
        lives = LIVES.build(lay_out(units))
        with tempfile.TemporaryDirectory() as folder:
            make_workspace(Path(folder), f"as_of = {AS_OF}\n{classes}{lives.settings}", **lives.tables)
            seconds, _, peak_mb = isolated(_run_stages, folder)
        print(
            f"{units:>6,} units: hazard {seconds['hazard']:.1f} s, risk {seconds['risk']:.1f} s, peak {peak_mb:.0f} MB"
        )


def _coverage():
    fleets, units = 200, 600
    shares = coverage_of_condition_fits(fleets, units)
    print(f"share of {fleets} simulated fleets of {units} units whose 95% interval holds the true value")
    for (condition, name), share in shares.items():
        print(f"  {condition:<8} {name:<14} {share:.1%}")


PARTS = {
    "fit": lambda: _beside_peers(with_covariates=False),
    "covariates": lambda: _beside_peers(with_covariates=True),
    "frailty": _with_frailty,
    "stages": _stages,
    "coverage": _coverage,
}


def main():
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()


if __name__ == "__main__":
    main()
