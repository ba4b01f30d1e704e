"""Bidding zones by the names and codes under which files mention them."""

import re
import unicodedata

# zone: (EIC codes, other names). Germany's four control areas count as DE-LU.
_ZONES = {
    "DK1": ("10YDK-1--------W", "Dänemark 1|Denmark 1|DK West|West Denmark|Western Denmark|Vestdanmark"),
    "DK2": ("10YDK-2--------M", "Dänemark 2|Denmark 2|DK East|East Denmark|Eastern Denmark|Østdanmark"),
    "NO1": ("10YNO-1--------2", ""),
    "NO2": ("10YNO-2--------T", ""),
    "NO3": ("10YNO-3--------J", ""),
    "NO4": ("10YNO-4--------9", ""),
    "NO5": ("10Y1001A1001A48H", ""),
    "SE1": ("10Y1001A1001A44P", "SN1"),
    "SE2": ("10Y1001A1001A45N", "SN2"),
    "SE3": ("10Y1001A1001A46L", "SN3"),
    "SE4": ("10Y1001A1001A47J", "SN4"),
    "FI": ("10YFI-1--------U", "FIN|Finland|Finnland|Suomi"),
    "EE": ("10Y1001A1001A39I", "EST|Estonia|Estland|Eesti"),
    "LV": ("10YLV-1001A00074", "LVA|Latvia|Lettland"),
    "LT": ("10YLT-1001A0008Q", "LTU|Lithuania|Litauen"),
    "DE-LU": (
        "10Y1001A1001A82H 10Y1001A1001A83F "
        "10YDE-VE-------2 10YDE-RWENET---I 10YDE-EON------1 10YDE-ENBW-----N",
        "DE|DEU|GER|LU|LUX|Germany|German|Deutschland|Allemagne|Alemania|Tyskland|Duitsland|Luxembourg|"
        "Deutschland/Luxemburg|Germany/Luxembourg",
    ),
    "DE-AT-LU": ("10Y1001A1001A63L", "Germany/Austria|Germany/Austria/Luxembourg"),
    "AT": ("10YAT-APG------L", "AUT|Österreich|Austria|Austrian|Autriche"),
    "BE": ("10YBE----------2", "BEL|Belgien|Belgium|Belgian|Belgique|België"),
    "NL": ("10YNL----------L", "NLD|Niederlande|Netherlands|The Netherlands|Nederland|Dutch|Pays-Bas"),
    "FR": ("10YFR-RTE------C", "FRA|Frankreich|France|French|Francia|Frankrijk"),
    "CH": ("10YCH-SWISSGRIDZ", "CHE|Schweiz|Switzerland|Swiss|Suisse"),
    "PL": ("10YPL-AREA-----S", "POL|Polen|Poland|Polish|Polska"),
    "CZ": ("10YCZ-CEPS-----N", "CZE|Tschechien|Czech Republic|Czechia|Czech"),
    "HU": ("10YHU-MAVIR----U", "HUN|Ungarn|Hungary|Hungarian"),
    "SI": ("10YSI-ELES-----O", "SVN|Slowenien|Slovenia"),
    "ES": ("10YES-REE------0", "ESP|Spain|Spanish|Spanien|España|español|Espagne"),
    "PT": ("10YPT-REN------W", "PRT|Portugal|Portuguese|portugués"),
    "IT-North": ("10Y1001A1001A73I", "Italien (Nord)|Northern Italy"),
    "GB": ("10YGB----------A", "GBR|Great Britain|UK|United Kingdom|British|Großbritannien"),
    "IE": ("10Y1001A1001A59C", "IRL|SEM|Ireland|Irland"),
    "SK": ("10YSK-SEPS-----K", "SVK|Slovakia|Slowakei"),
    "HR": ("10YHR-HEP------M", "HRV|Croatia|Kroatien"),
    "RO": ("10YRO-TEL------P", "ROU|Romania|Rumänien"),
    "BG": ("10YCA-BULGARIA-R", "BGR|Bulgaria|Bulgarien"),
    "GR": ("10YGR-HTSO-----Y", "GRC|Greece|Griechenland"),
    "RS": ("10YCS-SERBIATSOV", "SRB|Serbia|Serbien"),
    "SYS": ("", ""),  # the Nordic system price, at which nobody settles
}
# A country of several zones may mean any of them.
_COUNTRIES = {
    "DK": "DNK|Denmark|Danish|Danmark|Dänemark",
    "NO": "NOR|Norway|Norwegian|Norge|Norwegen",
    "SE": "SWE|Sweden|Swedish|Sverige|Schweden",
    "IT": "ITA|Italy|Italian|Italia|Italien",
}
# As whole headers and cells only: in a title, a town is more likely an address.
_TOWNS = {
    "NO1": "Oslo",
    "NO2": "Kr.sand|Kristiansand",
    "NO3": "Tr.heim|Trondheim|Molde",
    "NO4": "Tromsø",
    "NO5": "Bergen",
    "DE-LU": "50Hertz|Amprion|TransnetBW|TenneT DE",
}
# Among other words, these are more often something else.
_ALSO_WORDS = ("no", "se", "it", "est", "hr", "nor", "sem", "lux", "fin")
_PREFIX = r"(?:BZN|SCA|MBA|CTA|CTY|IPA)\|"
# Area codes by their form: DK3, NO2A, IT-CSUD, "area XY", and Europe's other countries. ID1 and CO2 are none.
_AREA_CODE = re.compile(
    r"(?<![A-Za-z0-9])(?:(?!ID|CO|DA|QH|HH|MW|SP)[A-Z]{2}\d[A-Z]?|IT[-_][A-Za-z]+|AL|BA|CY|MD|ME|MK|MT|TR|UA|XK"
    r"|(?:(?<=[Aa]rea[ _])|(?<=[Zz]one[ _]))[A-Z]{2}\d?)(?![A-Za-z0-9])"
)


def _key(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", name).lower())


def _by_key(names: dict[str, str]) -> dict[str, str]:
    return {_key(name): zone for zone in names for name in (zone, *names[zone].split("|")) if name}


_IN_TEXT = _by_key({zone: "|".join([*codes.split(), names]) for zone, (codes, names) in _ZONES.items()})
_IN_TEXT |= _by_key(_COUNTRIES)
for _name, _country in _by_key(_COUNTRIES).items():  # such as "Norway 2"
    _IN_TEXT |= {_name + zone[2]: zone for zone in _ZONES if re.fullmatch(rf"{_country}\d", zone)}
_BY_KEY = _IN_TEXT | _by_key(_TOWNS)


def zone_named(name: str) -> str | None:
    """The zone that the whole of `name` stands for, such as `BZN|DK1`, `Dänemark 1` or an EIC code."""
    return _BY_KEY.get(_key(re.sub(rf"(?i)^\s*{_PREFIX}", "", name)))


def eic_of(zone: str) -> str:
    return _ZONES[zone][0].split()[0]


def same_zone(first: str, second: str) -> bool:
    short, long = sorted((_key(zone_named(name) or name) for name in (first, second)), key=len)
    if short.upper() in _COUNTRIES:
        return long.startswith(short)
    return short == long or (long == "deatlu" and short in ("delu", "at"))  # first zone until October 2018


def zones_in(text: str) -> set[str]:
    """The zones that a text mentions. Codes that could be words count only in capitals."""
    text = re.sub(r"(?i)\b(UK|\w+(ish|an|ch)) (local |summer )?(time|format)\b", "", text[:1000])
    parts = re.findall(r"10Y[\w-]{13}|[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z]{2})", " ", text))
    shouted = text.isupper() and text.count(" ") > 1
    found, at = set(), 0
    while at < len(parts):
        runs = (parts[at : at + length] for length in (3, 2, 1))
        run = next((run for run in runs if _key("".join(run)) in _IN_TEXT), parts[at : at + 1])
        name, at = "".join(run), at + len(run)
        coded = len(name) <= 3 and not name[-1].isdigit() and name.lower() not in ("nl", "fr", "fi", "gb")
        wordlike = name.lower() in _ALSO_WORDS or (shouted and name in ("AT", "BE"))
        if not (coded and (not name.isupper() or wordlike or run[1:])) and _key(name) in _IN_TEXT:
            found.add(_IN_TEXT[_key(name)])
    return found - {zone[:2] for zone in found if zone[:2] in _COUNTRIES and zone[2:]}


def zone_in_header(header: str) -> str | None:
    """The one zone that a column's header mentions."""
    if marked := re.search(rf"(?i)\b{_PREFIX}([\w-]+)", header):
        return zone_named(marked[1]) or marked[1]
    if whole := zone_named(re.split(r"\[|\((?!Nord)", header)[0]):
        return whole
    if re.search(r"/(?! ?[kM]W|h)", header.split("[")[0], re.IGNORECASE):
        return None  # a border or a group of zones
    found = zones_in(header)
    return found.pop() if len(found) == 1 else None


def unknown_area_in(header: str) -> str | None:
    """What looks like an area's code, in a header that mentions no known zone."""
    return match[0] if (match := _AREA_CODE.search(header)) else None
