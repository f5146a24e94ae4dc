"""Plain versions of the outlook that share no code with it: single units month by month, and a linear program."""

from collections import defaultdict

import numpy as np
from scipy import integrate, optimize, sparse

MAINTAIN, REPLACE, REFURBISH = 1, 2, 3


class SimulatedUnits:
    """[path, position] of one class: real units, each in one condition, which fail at random."""

    def __init__(self, of_class, paths, random):
        self.given, self.model, self.random = of_class, of_class.model, random
        units = of_class.units

        def copies(values):
            return np.tile(values, (paths, 1))

        self.age, self.electrical_age = copies(units.age_years), copies(units.electrical_age_years)
        self.multiplier, self.stratum = copies(units.hazard_multiplier), copies(units.stratum)
        self.since_job = copies(of_class.years_since_maintenance)
        self.position = copies(np.arange(len(units)))
        self.cohort = np.zeros_like(self.position)
        self.condition = (random.random((*self.age.shape, 1)) > units.condition_probabilities.cumsum(1)[:, :-1]).sum(2)
        self.worsens_in = np.zeros_like(self.age)
        self._stay(self.cohort == 0, units.years_in_condition[self.position, self.condition].ravel())

    def _stay(self, which, spent=0.0):
        left, spent = np.full(which.sum(), np.inf), np.broadcast_to(spent, which.sum())
        for state, sojourn in enumerate(self.model.conditions.sojourns):
            own = self.condition[which] == state
            level = sojourn.cumulative_hazard(spent[own]) + self.random.exponential(size=own.sum())
            left[own] = sojourn.age_at(level) - spent[own]
        self.worsens_in[which] = left

    def acceleration(self, year):
        by_year = self.given.units.acceleration
        return np.where(
            self.cohort == 0, by_year[:, min(year, by_year.shape[1] - 1)], self.given.successor_acceleration
        )

    def renew(self, which, cohort, age=0.0):
        units, position = self.given.units, self.position[which]
        self.age[which] = self.since_job[which] = age
        self.electrical_age[which] = age * self.given.successor_acceleration[position]
        self.multiplier[which] = units.successor_hazard_multiplier[position]
        self.stratum[which], self.cohort[which], self.condition[which] = units.successor_stratum[position], cohort, 0
        self._stay(which)

    def work(self, actions, year, cohort):
        which, acceleration = actions == MAINTAIN, self.acceleration(year)
        self.electrical_age[which] = self.model.age_after_maintenance(
            self.electrical_age[which], self.since_job[which], acceleration[which]
        )
        self.multiplier[which] *= self.model.maintenance_hazard_factor
        regained = (actions == REFURBISH) * self.given.refurbishment_years * acceleration
        self.electrical_age = np.maximum(self.electrical_age - regained, 0)
        self.since_job[actions > 0] = 0
        self.renew(actions == REPLACE, cohort)

    def serve(self, years, year):
        """Returns the failures of each unit."""
        later, hazard = self.electrical_age + years * self.acceleration(year), np.zeros_like(self.age)
        for number, curve in enumerate(self.model.curves):
            own = self.stratum == number
            hazard[own] = curve.cumulative_hazard(later[own]) - curve.cumulative_hazard(self.electrical_age[own])
        worsens = self.worsens_in < years / 2
        self.condition[worsens] += 1
        self._stay(worsens)
        hazard *= self.multiplier * np.take(self.model.conditions.factors, self.condition)
        self.electrical_age, self.worsens_in = later, self.worsens_in - years
        self.age, self.since_job = self.age + years, self.since_job + years
        if self.model.repaired:
            return self.random.poisson(hazard)
        failed = self.random.exponential(size=hazard.shape) < hazard
        self.renew(failed, 2 + year, age=years / 2)
        return failed


def simulate(of_class, years, decide, paths, seed, plan=(), steps=4):
    """[path, year] by name. `decide(units, year)` gives the jobs of mid-year; `plan` holds (unit, time, action)."""
    units = SimulatedUnits(of_class, paths, np.random.default_rng(seed))
    sums = defaultdict(lambda: np.zeros((paths, years)))
    for year, step in np.ndindex(years, steps):
        for position, at, action in plan:
            if round(at * steps) == year * steps + step:
                units.work(action * ((units.position == position) & (units.cohort == 0)), year, cohort=1)
        if step == steps // 2:
            actions = decide(units, year)
            sums["spend"][:, year] = np.nan_to_num(of_class.job_cost)[units.position, actions].sum(axis=1)
            for action, name in enumerate(("maintenance_jobs", "replacements", "refurbishments"), start=1):
                sums[name][:, year] = (actions == action).sum(axis=1)
            units.work(actions, year, cohort=2 + year)
        failures = units.serve(1 / steps, year)
        sums["expected_failures"][:, year] += failures.sum(axis=1)
        sums["risk"][:, year] += failures @ of_class.consequence[:, min(year, of_class.consequence.shape[1] - 1)]
        sums["failure_spend"][:, year] += failures @ of_class.failure_spend
        sums["customer_min"][:, year] += failures @ of_class.customer_min
        sums["summed_age_years"][:, year] = units.age.sum(axis=1)
    return dict(sums)


def as_recorded(actions, shares):
    """Each unit gets the job that a projection chose for a unit of its position and vintage."""

    def decide(units, year):
        cell = units.position, units.cohort, year
        return actions[cell] * (units.random.random(units.age.shape) < shares[cell])

    return decide


def oldest_first(least_age, jobs_per_year):
    """Whole replacements of the oldest units, within a hard limit; a part of a job is carried to the next year."""

    def decide(units, year):
        jobs = np.inf if np.isinf(jobs_per_year) else int(jobs_per_year * (year + 1)) - int(jobs_per_year * year)
        place = (-units.age).argsort(axis=1).argsort(axis=1)
        return REPLACE * ((place < jobs) & (units.age >= least_age))

    return decide


def best_replacement_age(lifetime, consequence, price, discount_rate):
    """The classic optimum of age replacement, by quadrature."""
    ages = np.linspace(0, 150, 15_001)
    standing = lifetime.survival(ages) * (1 + discount_rate) ** -ages
    failures = integrate.cumulative_trapezoid(standing * lifetime.hazard(ages), ages)
    served = integrate.cumulative_trapezoid(standing, ages)
    return ages[1:][(((consequence + price) * failures + price * standing[1:]) / served).argmin()]


def least_level_budget(lifetime, ages, consequences, prices, years, most_risk):
    """The exact optimum over all replacements in the middle of a year, for units without conditions or upkeep.

    The variables are the budget and, by unit, vintage and year, the shares that are kept and replaced at mid-year.
    """
    index = {"budget": 0}
    rows = {"equal": [], "at_most": []}
    risk, spend = [[] for _ in range(years)], [[("budget", -1)] for _ in range(years)]
    fixed_risk = np.zeros(years)

    def failing(age):
        return 1 - np.exp(lifetime.cumulative_hazard(age) - lifetime.cumulative_hazard(age + 0.5))

    for unit, (age, consequence, price) in enumerate(zip(ages, consequences, prices, strict=True)):
        for year in range(years):
            new, known = [(("kept", unit, year, year), -1)], 0
            for born in range(-1, year):
                at_start = age + year if born < 0 else year - born - 0.5
                early, late = failing(at_start), failing(at_start + 0.5)
                kept, replaced = ("kept", unit, born, year), ("replaced", unit, born, year)
                balance, first = [(kept, 1), (replaced, 1)], (1 - early) * (year == 0)
                if year == 0:
                    known, fixed_risk[0] = early, fixed_risk[0] + early * consequence
                else:
                    before, left = (
                        ("kept", unit, born, year - 1),
                        1 if born == year - 1 else 1 - failing(at_start - 0.5),
                    )
                    balance.append((before, -left * (1 - early)))
                    new.append((before, left * early))
                    risk[year].append((before, left * early * consequence))
                rows["equal"].append((balance, first))
                new += [(kept, late), (replaced, 1)]
                risk[year].append((kept, late * consequence))
                spend[year].append((replaced, price))
            rows["equal"].append((new, -known))
            risk[year].append((("kept", unit, year, year), failing(0.0) * consequence))
    rows["at_most"] = [*zip(risk, most_risk - fixed_risk, strict=True), *((each, 0) for each in spend)]
    cells = {
        kind: [
            (value, row, index.setdefault(key, len(index)))
            for row, (terms, _) in enumerate(own)
            for key, value in terms
        ]
        for kind, own in rows.items()
    }
    arguments = []
    for kind in ("at_most", "equal"):
        values, row, column = zip(*cells[kind], strict=True)
        arguments += [
            sparse.csr_array((values, (row, column)), (len(rows[kind]), len(index))),
            [b for _, b in rows[kind]],
        ]
    return optimize.linprog(np.arange(len(index)) == 0, *arguments).fun
