"""What exports call our columns and codes: in English, German, Dutch and French, and in SAP and Maximo."""

import re
import unicodedata
from typing import NamedTuple


class Names(NamedTuple):
    headers: str
    """Whole headers, as `plain` writes them but without spaces. The earlier is the better."""
    hint: str = ""
    """A pattern that suggests the column where it occurs in a header."""


_UNIT = (
    "equipment equnr equipmentnr equipmentnumber equipmentno equipmentnummer equipmentid equip assetnum asset assetno "
    "assetnumber betriebsmittel betriebsmittelnr inventarnummer objectnummer equipement numeroequipement "
    "transformerid transformer trafo trafonr trafoid transformator transformateur unitid"
)
_POSITION = (
    "functionallocation functionalloc functloc funcloc floc tplnr technischerplatz technplatz techplatz tplatz "
    "functieplaats functionelelocatie postetechnique position location locatie standort emplacement"
)
_DATE = "date datum day tag dag jour"
_YEAR_BUILT = (
    "baujahr baujj constructyear constructionyear yearbuilt yearofmanufacture manufactureyear bouwjaar "
    "anneedefabrication anneedeconstruction annee year"
)
_BEGAN = r"\b(?:start|beg[aiu]n|aanvang|debut)|beginn|\b(?:off|out|from|von|van)$"
_ENDED = r"\b(?:end|restor|finish|eind|fin\b|herstel|wiedervers)|ende\b|\b(?:on|to|bis|tot)$"
_PERIOD = (
    "fiscalyear financialyear fy year period jahr geschaftsjahr planjahr jaar boekjaar annee exercice month quarter"
)

YEAR_BUILT = tuple(_YEAR_BUILT.split())

_COLUMNS = {
    "asset_id": Names(_UNIT),
    "assets.asset_id": Names(f"{_UNIT} id nr no nummer serialnumber", r"^(?!object ?id|global ?id|fid).*id$"),
    "events.asset_id": Names(f"{_UNIT} {_POSITION}"),
    "inspections.asset_id": Names(f"{_UNIT} {_POSITION}"),
    "oil_tests.asset_id": Names(f"{_UNIT} {_POSITION}"),
    "loads.asset_id": Names(
        f"{_UNIT} {_POSITION} meter meterid zahlpunkt messstelle meetpunt station substation site poste id",
        r"substation|station|meter|transformer",
    ),
    "position_id": Names(_POSITION),
    "asset_class": Names(
        "class assettype objecttype eqart objektart equipmenttype equipmentart klasse objectsoort soort typedobjet "
        "classe type typ"
    ),
    "installed_on": Names(
        "startupdate inbdt inbetriebnahme inbetriebnahmedatum inbetriebab ibn installdate installationdate installed "
        "commissioned commissioningdate inservicedate inbedrijf inbedrijfname inbedrijfdatum datuminbedrijf "
        f"miseenservice datedemiseenservice datemiseenservice {_YEAR_BUILT}",
        r"install|commission|inbetrieb|inbedrijf|mise en service",
    ),
    "retired_on": Names(
        "retired retirementdate decommissioned scrappedon stilllegung ausserbetriebnahme uitbedrijf misehorsservice",
        r"retire|decommission|scrap|stillleg|verschrott|ausserbetrieb|uit ?bedrijf|hors service",
    ),
    "assets.in_service": Names("status systemstatus userstatus anwenderstatus lifecyclestatus statut etat"),
    "rated_kva": Names(
        "rating ratedpower nennleistung bemessungsleistung leistung nominaalvermogen vermogen puissance "
        "puissancenominale capacity power sn",
        r"\b[km]va\b",
    ),
    "assets.voltage_kv": Names("secondaryvoltage lvvoltage unterspannung secundairespanning tensionsecondaire"),
    "length_km": Names("length lange laenge lengte longueur", r"length|lange|lengte|longueur"),
    "cooling": Names("coolingtype kuhlung kuhlart kuehlart koeling refroidissement"),
    "customers": Names(
        "kunden anzahlkunden klanten aansluitingen clients numberofusers restored ci letztverbraucher",
        r"^(?!.*(?:min|hour|type)).*(?:customers|kunden|klanten|clients)",
    ),
    "replacement_cost": Names("replacecost wiederbeschaffungswert vervangingswaarde coutderemplacement"),
    "events.date": Names(
        "malfunctionstart malfunctstart ausvn storungsbeginn faildate failuredate eventdate incidentdate actfinish "
        "actualfinish istende actstart notificationdate notifdate qmdat meldungsdatum reportdate "
        f"storingsdatum meldingsdatum {_DATE}"
    ),
    "event": Names(
        "eventtype ereignis worktype notificationtype notifictntype qmart meldungsart ordertype auart auftragsart "
        "meldingssoort ordersoort typedavis typedordre evenement gebeurtenis activity type typ art soort"
    ),
    "date": Names(_DATE, r"inspect|inspekt|pruf|sampl|probe|monster|prelev"),
    "condition": Names(
        "grade zustand zustandsnote zustandsklasse note conditie conditiescore toestand etat conditionscore score",
        r"condition|zustand|conditie",
    ),
    "timestamp": Names(
        "datetime zeitstempel zeitpunkt tijdstip datumtijd horodatage horodate intervalend end to bis tot interval "
        f"time zeit tijd {_DATE}"
    ),
    "load_kw": Names(
        "load demand activepower power p last wirkleistung leistung lastgang belasting vermogen charge puissance "
        "puissanceactive consumption verbrauch verbruik",
        r"load|demand",
    ),
    "reactive_kvar": Names("reactivepower reactive q blindleistung blindvermogen puissancereactive"),
    "load_kva": Names("apparentpower scheinleistung schijnbaarvermogen puissanceapparente"),
    "current_a": Names("current amps strom stroom courant intensite", r"current|strom"),
    "loads.voltage_kv": Names("voltage spannung spanning tension"),
    "top_oil_c": Names("topoil topoiltemperature oiltemperature oltemperatur olietemperatuur temperaturehuile"),
    "temperature_c": Names(
        "temperature temp airtemperature ambient temperatur lufttemperatur temperatuur drybulb t2m", r"\btemp"
    ),
    "site_id": Names("site"),
    "incident_id": Names(
        "incident fault faultno outage outageid event eventid ticket storung storungsnr storungsnummer storing "
        "storingsnummer id no nr nummer numero",
        r"(?:incident|fault|outage|event|storung\w*) (?:id|no|nr|number|ref\w*)$",
    ),
    "step": Names("stage stepno restorationstep restorationstage stufe schritt stap etape"),
    "started_at": Names("start starttime dateoff timeoff off beginn storungsbeginn begin aanvang debut", _BEGAN),
    "ended_at": Names("end endtime dateon timeon on restored ende storungsende einde fin", _ENDED),
    "duration_min": Names("duration dauer duur duree", r"duration|dauer|duur|duree"),
    "customer_min": Names("customerminutes customerhours cmi cml kundenminuten klantminuten verbruikersminuten"),
    "power_kw": Names("demandloss loadlost lostload power leistung ausfallleistung"),
    "cause": Names("ursache oorzaak reason eventtype"),
    "planned": Names("geplant gepland programme isplanned"),
    "voltage_level": Names("spannungsebene netzebene spanningsniveau netvlak niveaudetension"),
    "starts_on": Names(f"start from von van begin beginn debut {_PERIOD}"),
    "ends_on": Names(f"end to until bis tot ende einde fin {_PERIOD}"),
    "budget": Names("amount capex betrag bedrag montant", r"budget"),
    "labour_hours": Names("labour labor hours stunden arbeitsstunden uren heures"),
    "age_years": Names("age time alter leeftijd"),
    "failed": Names("failure event ausgefallen gefaald"),
    "entry_age_years": Names("entry entryage truncationage"),
    "latitude": Names("lat breite breitengrad breedtegraad"),
    "longitude": Names("lon lng long langengrad lengtegraad"),
    "postcode": Names("zip zipcode plz postleitzahl codepostal"),
    "yearly_energy_kwh": Names("annualconsumption eac jahresverbrauch sjv jaarverbruik consommationannuelle"),
    "bus_id": Names("bus node knoten"),
    "buses.load_mw": Names("mwload load pd"),
    "branch_id": Names("uid branch line id"),
    "from_bus": Names("fbus from"),
    "to_bus": Names("tbus to"),
    "reactance_pu": Names("x reactance"),
    "rating_mw": Names("rating contrating ratea"),
    "branches.failures_per_year": Names("failurerate outagerate permoutrate"),
    "branches.repair_hours": Names("mttr repairtime duration"),
    "generator_id": Names("genuid generator uid id"),
    "capacity_mw": Names("pmax capacity"),
    "h2_ppm": Names("h2 hydrogen wasserstoff waterstof hydrogene"),
    "ch4_ppm": Names("ch4 methane methan methaan"),
    "c2h6_ppm": Names("c2h6 ethane ethan ethaan"),
    "c2h4_ppm": Names("c2h4 ethylene ethylen ethen etheen ethyleen"),
    "c2h2_ppm": Names("c2h2 acetylene acetylen ethin acetyleen", r"^acet"),
    "co_ppm": Names("co carbonmonoxide kohlenmonoxid koolmonoxide"),
    "co2_ppm": Names("co2 carbondioxide kohlendioxid kooldioxide"),
    "o2_ppm": Names("o2 oxygen sauerstoff zuurstof oxygene", r"^ox[iy]gen"),
    "n2_ppm": Names("n2 nitrogen stickstoff stikstof azote"),
    "moisture_ppm": Names("moisture water h2o watercontent wassergehalt watergehalte teneureneau"),
    "acidity_mg_koh_per_g": Names("acidity acidnumber neutralisationszahl zuurgetal acidite", r"koh"),
    "breakdown_kv": Names("breakdown breakdownvoltage bdv durchschlagspannung doorslagspanning", r"dielectric"),
    "furfural_ppm": Names("furfural 2fal furan"),
}

TABLE_HINTS = {
    "assets": r"asset|equi|register|fleet|stamm|betriebsmittel|ih08",
    "events": r"event|order|notif|fail|break|meldung|melding|auftra|iw[23]\d",
    "inspections": r"inspe[ck]|condition|zustand",
    "loads": r"load|demand|meter|flow|last|belasting",
    "ambient": r"weather|ambient|wetter|weer|meteo",
    "incidents": r"outage|incident|interrupt|storung|storing",
    "budgets": r"budget",
    "oil_tests": r"oil|dga",
}
"""Patterns in the name of a file or a sheet."""

CODES: dict[str, dict[str | bool, str]] = {
    "event": {
        "failure": r"fail(?:ure|ed)s?|burn(?:ed|t)|(?:total)?ausfall|ausfalle|totalschaden|uitval|defaillance|avarie",
        "retirement": r"retire\w+|scrap\w*|decommission\w*|replace\w+|verschrott\w+|still+eg\w+|austausch|ersatz|"
        r"ausbau|vervanging|sloop|remplacement|depose|rebut",
        "repair": r"repairs?|repaired|breaks?|cm|corrective|reparatur|instandsetzung|reparatie|reparation",
        "maintenance": r"maintenance|pm|preventive|service|wartung|onderhoud|entretien",
        "refurbishment": r"refurbish(ment|ed)?",
    },
    "in_service": {
        False: r"scrapped|retired|decommissioned|abandoned|removed|disposed|inactive|(?:out of|not in) service|"
        r"dlfl|inac|inak|lovm|verschrottet|stillgelegt|ausser betrieb|uit bedrijf|buiten bedrijf|gesloopt|"
        r"hors service|depose",
        True: r"active|in service|operating|installed|inst|ebau|aktiv|in betrieb|in bedrijf|actief|en service|actif",
    },
    "planned": {
        False: r"unplanned|not planned|non planned|unscheduled|forced|ungeplant|ongepland|niet gepland|non programmee?",
        True: r"planned|scheduled|geplant\w*|gepland\w*|programmee?",
    },
    "voltage_level": {
        "LV": r"ns|ls|bt|low|niederspannung|laagspanning",
        "MV": r"ms|hta|medium|mittelspannung|middenspanning",
        "HV": r"hs|htb|high|hochspannung|hoogspanning",
        "EHV": r"hos|ehs|tht|hochstspannung",
    },
}
"""Only words that mean one thing: SAP's `M2` is a failure in one company and a repair in the next."""

CANCELLED = r"can|cancell?ed|void|storniert|geannuleerd|annulee?"
PLACEHOLDERS = r"unknown|unk|tbd|tba|ongoing|open|unbekannt|offen|k a|onbekend|n v t|inconnu|en cours|"
"""The last, which is empty, is a cell of marks alone, such as `?`."""
HOURS = ("hour", "hourending", "he", "stunde", "uur", "heure")
PERIODS = ("period", "settlementperiod", "sp", "periode", "ptu")
STARTS = r"\b(?:start\w*|from|begin\w*|von|van|ab|debut)\b"


def plain(text: str) -> str:
    """Lower-case words without accents or marks: `Techn. Platz` is `techn platz`, and `dateOff` is `date off`."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text)
    letters = (each for each in unicodedata.normalize("NFKD", spaced.casefold()) if not unicodedata.combining(each))
    return " ".join(re.findall(r"[^\W_]+", "".join(letters)))


def names_of(table: str, column: str) -> Names:
    return _COLUMNS.get(f"{table}.{column}") or _COLUMNS.get(column) or Names("")


def all_headers() -> set[str]:
    return {header for names in _COLUMNS.values() for header in names.headers.split()}


def meaning_of(column: str, code: str) -> str | bool | None:
    """The one value of ours that the words of a code suggest."""
    words = plain(code)
    found = [ours for ours, pattern in CODES.get(column, {}).items() if re.search(rf"\b(?:{pattern})\b", words)]
    # A denial holds the word that it denies, and is listed first.
    return found[0] if len(found) == 1 or (found and found[0] is False) else None
