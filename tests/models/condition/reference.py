"""The status of IEEE C57.104-2019, one sample at a time, sharing no code with the model."""

import math
import statistics

# By gas: tables 1 to 4, each at a low and a high O2/N2. Four figures are by age, and two by the span of the rate.
LIMITS = [
    "80/75/75/100 40 200 90 40 25 50/20 25/10",
    "90/45/90/110 20 150/100/150/200 50/60/60/30 30 10 15/10 4/3",
    "90/30/90/150 15 175/70/175/250 40/30/40/40 25 7 15/9 3/2",
    "50/20/50/90 50/25/60/60 100/40/95/175 100/80/125/125 20 20 10/7 7/5",
    "1 2 2/2/2/4 7 0 0 0 0",
    "900 500 1100 600 250 175 200/100 100/80",
    "9000/5000/10000/10000 5000/3500/5500/5500 12500/7000/14000/14000 7000/5000/8000/8000 2500 1750 1750/1000 1000/800",
]
TABLES = [[[float(figure) for figure in cell.split("/")] for cell in line.split()] for line in LIMITS]


def limit(gas, table, is_high, column=0):
    figures = TABLES[gas][2 * (table - 1) + is_high]
    return figures[column % len(figures)]


def status_of_series(days, ppm, oxygen_ratios, ages):
    statuses, seen = [], [[] for _ in LIMITS]
    for day, levels, ratio, age in zip(days.tolist(), ppm.tolist(), oxygen_ratios, ages, strict=True):
        is_high, status = not ratio <= 0.2, 0
        band = 0 if math.isnan(age) else 1 if age < 10 else 2 if age < 31 else 3
        for gas, level in enumerate(levels):
            if math.isnan(level):
                continue
            change = level - seen[gas][-1][1] if seen[gas] else 0
            seen[gas].append((day, level))
            recent = [each for each in seen[gas][-6:] if (day - each[0]) / 30.4375 < 25]
            span, is_rising = day - recent[0][0], False
            if len(recent) >= 3 and span >= 120:
                rate = statistics.linear_regression(*zip(*recent, strict=True)).slope * 365.25
                is_rising = rate > limit(gas, 4, is_high, span / 30.4375 >= 10) + 1e-9
            if is_rising or level > limit(gas, 2, is_high, band):
                status = 3
            status = max(status, 2 if level > limit(gas, 1, is_high, band) or change > limit(gas, 3, is_high) else 1)
        statuses.append(status)
    return statuses
