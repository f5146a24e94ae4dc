"""A synthetic utility, once in the tables' own shape and once as its business systems would export it."""

from datetime import date, datetime, timedelta

import numpy as np

from tests.data.ingest.support import xlsx

SETTINGS = """as_of = 2026-01-01
timezone = "Europe/Berlin"
customers_served = 60000
cost_per_customer_min = 0.35
[classes.distribution]
replacement_cost = 18000
failure_cost = 40000
interruption_min = 240
conditions = ["1", "2", "3"]
hazard = { shape = 3.5, scale_years = 60 }
"""
DIRTY_EVERY = 50
GRADES = {1: "1 - gut", 2: "2 - mittel", 3: "3 - schlecht"}


def lines(header, rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in (header, *rows))


def with_dirt(rows, dirt):
    """A bad row after every fifty good ones, made of the one before it."""
    return [each for n, row in enumerate(rows, 1) for each in ([row] if n % DIRTY_EVERY else [row, dirt(row, n)])]


def make_utility(positions=300):
    """The clean tables as CSV text, and the exports by file name."""
    chance = np.random.default_rng(4)
    clean, exports = {}, {}
    for part in (_register_and_orders, _inspections, _loads_and_weather, _outages, _budgets):
        tables, files = part(chance, positions)
        clean |= tables
        exports |= files
    return clean, exports


def _place(n):
    return f"NS-{n:04}"


def _unit(n):
    """The unit that stands at a position today."""
    return 10_000_000 + n + 5000 * (n % 10 == 0)


def _register_and_orders(chance, positions):
    units, events, orders = [], [], []
    for n in range(positions):
        installed = date(int(chance.integers(1955, 2010)), 1 if n % 7 == 0 else 5, 1 if n % 7 == 0 else 17)
        rating, customers = int(chance.choice([250, 400, 630])), int(chance.integers(40, 400))
        units.append((10_000_000 + n, installed, n % 10 != 0, _place(n), rating, customers))
        if n % 10 == 0:
            failed = date(2015 + n % 9, 6, 20)
            units.append((_unit(n), failed + timedelta(2), True, _place(n), rating, customers))
            events.append((10_000_000 + n, failed, "failure"))
            booked = ((0, "M2"), (1, "M2"), (21, "Verschrottung"))
            orders += [(_place(n), f"{failed + timedelta(days):%d.%m.%Y}", kind) for days, kind in booked]
        serviced = date(2024, 3, 1) + timedelta(n)
        events.append((_unit(n), serviced, "maintenance"))
        orders.append((_unit(n), f"{serviced:%d.%m.%Y}", "Wartung"))
    orders = with_dirt(
        orders, lambda row, n: ("SCHALTER-7", row[1], "Wartung") if n % 100 else (row[0], "31.02.2024", "Wartung")
    )
    register = [
        (
            f"{unit:018}",
            "TRAFO",
            place,
            "00.00.0000" if installed.day == installed.month == 1 else f"{installed:%d.%m.%Y}",
            installed.year,
            f"{rating} kVA",
            customers,
            "in Betrieb" if in_service else "außer Betrieb",
        )
        for unit, installed, in_service, place, rating, customers in units
    ]
    header = ("Equipment", "Objektart", "Techn. Platz", "Inbetriebnahme", "Baujahr", "Nennleistung", "Kunden", "Status")
    names = ("asset_id", "installed_on", "in_service", "position_id", "rated_kva", "customers", "asset_class")
    return {
        "assets": lines(names, [(f"{unit:018}", *rest, "distribution") for unit, *rest in units]),
        "events": lines(("asset_id", "date", "event"), [(f"{unit:018}", *rest) for unit, *rest in events]),
    }, {
        "IH08.csv": ("Equipmentliste\n\n" + lines(header, register, ";")).encode("cp1252"),
        "IW29.txt": lines(("Objekt", "Meldungsdatum", "Meldungsart"), orders, "\t").encode("utf-16"),
    }


def _inspections(chance, positions):
    rows, sheets = [], {"Hinweise": [["Noten von 1 bis 3"]]}
    for year in (2024, 2025):
        found = [(n, date(year, 4, 1) + timedelta(n % 90), int(chance.integers(1, 4))) for n in range(positions)]
        rows += [(f"{_unit(n):018}", day, grade) for n, day, grade in found]
        cells = [[_place(n), day, GRADES[grade]] for n, day, grade in found]
        cells = with_dirt(cells, lambda row, n: [row[0], row[1] + timedelta(1), "n/a" if n % 100 else "2-3"])
        sheets[str(year)] = [["Station", "Datum", "Zustand"], *cells]
    return {"inspections": lines(("asset_id", "date", "condition"), rows)}, {"Begehung.xlsx": xlsx(sheets)}


def _loads_and_weather(chance, positions):
    hours = [datetime(2025, 12, 1) + timedelta(hours=n) for n in range(1, 24 * 30)]
    metered = [_place(n) for n in range(1, positions, 15)]
    amperes = chance.integers(100, 420, (len(hours), len(metered)))
    loads = [
        (name, hour, 3**0.5 * 0.4 * amps, 0)
        for hour, row in zip(hours, amperes, strict=True)
        for name, amps in zip(metered, row, strict=True)
    ]
    wide = [
        (f"{hour - timedelta(hours=1):%Y-%m-%d %H:%M}-{hour:%H:%M}", *row)
        for hour, row in zip(hours, amperes, strict=True)
    ]
    wide = with_dirt(wide, lambda row, n: ("Störung", *row[1:]))
    celsius = chance.integers(-2, 3, len(hours)) * 5
    weather = [(f"{hour:%m/%d/%Y %I:%M %p} CET", 32 + c * 9 // 5) for hour, c in zip(hours, celsius, strict=True)]
    return {
        "loads": lines(("asset_id", "timestamp", "load_kw", "reactive_kvar"), loads),
        "ambient": lines(("timestamp", "temperature_c"), zip(hours, celsius, strict=True)),
    }, {
        "Lastgang.csv": lines(("Zeit", *metered), [("", *"A" * len(metered)), *wide], ";"),
        "station.csv": lines(("Time", "Temp (°F)"), with_dirt(weather, lambda row, n: (row[0], -9999))),
    }


def _outages(chance, positions):
    incidents, steps = [], []
    for n in range(120):
        start = datetime(2025, 1, 2, 10) + timedelta(days=3 * n)
        minutes, customers = np.sort(chance.integers(10, 240, 3)).tolist(), chance.integers(5, 400, 3).tolist()
        incidents.append(
            (f"S{n:03}", start, start + timedelta(minutes=minutes[-1]), sum(customers), np.dot(minutes, customers))
        )
        steps += [[f"S{n:03}", k + 1, start.date(), start.time(), minutes[k], customers[k]] for k in range(3)]
    steps = with_dirt(steps, lambda row, n: row if n % 100 else [f"X{n}", 1, "unbekannt", "unbekannt", 5, 0])
    header = ["Störungsnr", "Stufe", "Beginn Datum", "Beginn Uhrzeit", "Dauer [min]", "Betroffene Kunden"]
    names = ("incident_id", "started_at", "ended_at", "customers", "customer_min")
    return {"incidents": lines(names, incidents)}, {"VU.xlsx": xlsx({"Liste": [header, *steps]})}


def _budgets(chance, positions):
    periods = [(f"{year}-10-01", f"{year + 1}-09-30", 180_000) for year in range(2025, 2030)]
    rows = [[f"GJ {year}/{year - 1999}", 180] for year in range(2025, 2030)]
    book = xlsx({"Plan": [["Investitionsplan"], [], ["Geschäftsjahr", "Budget (TEUR)"], *rows, ["Summe", 900]]})
    return {"budgets": lines(("starts_on", "ends_on", "budget"), periods)}, {"Plan.xlsx": book}
