"""lifelines' answers for records in an .npz file; run in the peers' environment: `SCRIPT FILE JOB …`."""

import json
import sys
import time

import lifelines
import numpy as np
import pandas as pd

records = dict(np.load(sys.argv[1]))
age, failed, entry = (records.pop(name) for name in ("age", "failed", "entry"))
FITTERS = {
    "weibull": (lifelines.WeibullFitter, {"shape": "rho_", "scale_years": "lambda_"}),
    "lognormal": (lifelines.LogNormalFitter, {"mu": "mu_", "sigma": "sigma_"}),
    "loglogistic": (lifelines.LogLogisticFitter, {"shape": "beta_", "scale_years": "alpha_"}),
    "exponential": (lifelines.ExponentialFitter, {"scale_years": "lambda_"}),
}


def curve(family):
    kind, names = FITTERS[family]
    began = time.perf_counter()
    fitted = kind().fit(age, failed, entry=entry)
    return {
        "seconds": time.perf_counter() - began,
        "estimates": {ours: fitted.params_[theirs] for ours, theirs in names.items()},
        "std_errors": {ours: fitted.summary["se(coef)"][theirs] for ours, theirs in names.items()},
        "log_likelihood": fitted.log_likelihood_,
    }


def regression():
    """A Weibull accelerated-failure-time model is a proportional-hazards one with coefficients times −shape."""
    frame = pd.DataFrame({"age": age, "failed": failed, "entry": entry, **records})
    began = time.perf_counter()
    fitted = lifelines.WeibullAFTFitter().fit(frame, "age", "failed", entry_col="entry")
    seconds = time.perf_counter() - began
    shape, effects = np.exp(fitted.params_["rho_"]["Intercept"]), fitted.params_["lambda_"]
    estimates = {"shape": shape, "scale_years": np.exp(effects["Intercept"])}
    estimates |= {name: -shape * effects[name] for name in records}
    return {"seconds": seconds, "estimates": estimates, "log_likelihood": fitted.log_likelihood_}


def kaplan_meier():
    fitted = lifelines.KaplanMeierFitter().fit(age, failed, entry=entry, timeline=np.arange(30.0, 90, 10))
    lower, upper = fitted.confidence_interval_.to_numpy().T.tolist()
    survival = fitted.survival_function_.iloc[:, 0].tolist()
    return {"ages": list(fitted.timeline), "survival": survival, "lower": lower, "upper": upper}


JOBS = {"regression": regression, "kaplan_meier": kaplan_meier}
print(json.dumps({job: JOBS[job]() if job in JOBS else curve(job) for job in sys.argv[2:]}))
