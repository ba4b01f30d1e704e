"""Bidding zones by the names and codes under which files mention them."""

import re
import unicodedata

# zone: (EIC codes, other names). Germany's four control areas count as DE-LU.
_ZONES = {
    "DK1": ("10YDK-1--------W", "Dänemark 1|Denmark 1|DK West"),
    "DK2": ("10YDK-2--------M", "Dänemark 2|Denmark 2|DK East"),
    "NO1": ("10YNO-1--------2", "Oslo"),
    "NO2": ("10YNO-2--------T", "Kr.sand|Norwegen 2|Norway 2"),
    "NO3": ("10YNO-3--------J", "Tr.heim|Molde"),
    "NO4": ("10YNO-4--------9", "Tromsø"),
    "NO5": ("10Y1001A1001A48H", "Bergen"),
    "SE1": ("10Y1001A1001A44P", ""),
    "SE2": ("10Y1001A1001A45N", ""),
    "SE3": ("10Y1001A1001A46L", ""),
    "SE4": ("10Y1001A1001A47J", "Schweden 4|Sweden 4"),
    "FI": ("10YFI-1--------U", "Finland"),
    "EE": ("10Y1001A1001A39I", "Estonia"),
    "LV": ("10YLV-1001A00074", "Latvia"),
    "LT": ("10YLT-1001A0008Q", "Lithuania"),
    "DE-LU": (
        "10Y1001A1001A82H 10Y1001A1001A83F "
        "10YDE-VE-------2 10YDE-RWENET---I 10YDE-EON------1 10YDE-ENBW-----N",
        "DE|GER|Germany|Deutschland|Deutschland/Luxemburg|Germany/Luxembourg",
    ),
    "DE-AT-LU": ("10Y1001A1001A63L", ""),
    "AT": ("10YAT-APG------L", "Österreich|Austria"),
    "BE": ("10YBE----------2", "Belgien|Belgium"),
    "NL": ("10YNL----------L", "Niederlande|Netherlands"),
    "FR": ("10YFR-RTE------C", "Frankreich|France"),
    "CH": ("10YCH-SWISSGRIDZ", "Schweiz|Switzerland"),
    "PL": ("10YPL-AREA-----S", "Polen|Poland"),
    "CZ": ("10YCZ-CEPS-----N", "Tschechien|Czech Republic"),
    "HU": ("10YHU-MAVIR----U", "Ungarn|Hungary"),
    "SI": ("10YSI-ELES-----O", "Slowenien|Slovenia"),
    "ES": ("10YES-REE------0", "Spain"),
    "PT": ("10YPT-REN------W", "Portugal"),
    "IT-North": ("10Y1001A1001A73I", "Italien (Nord)|Northern Italy"),
    "GB": ("10YGB----------A", "Great Britain|UK"),
}


def _key(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", name).lower())


_BY_KEY = {
    _key(name): zone
    for zone, (codes, names) in _ZONES.items()
    for name in (zone, *codes.split(), *names.split("|"))
    if name
}


def zone_named(name: str) -> str | None:
    """The zone that the whole of `name` stands for, such as `BZN|DK1`, `Dänemark 1` or an EIC code."""
    return _BY_KEY.get(_key(re.sub(r"(?i)^\s*(BZN|SCA|MBA|CTA|CTY|IPA)\|", "", name)))


def same_zone(one: str, other: str) -> bool:
    pair = {_key(zone_named(name) or name) for name in (one, other)}
    return len(pair) == 1 or pair in ({"deatlu", "delu"}, {"deatlu", "at"})  # one zone until October 2018


def zone_in_header(header: str) -> str | None:
    """The zone that a column's header mentions. Codes that are also words count only in capitals."""
    if marked := re.search(r"(?i)\b(?:BZN|SCA|MBA|CTA|CTY|IPA)\|([\w-]+)", header):
        return zone_named(marked[1]) or marked[1]
    if whole := zone_named(re.split(r"\[|\((?!Nord)", header)[0]):
        return whole
    if "/" in header.split("[")[0].replace("/MWh", ""):
        return None  # a border or a group of zones
    words = re.findall(r"DE-LU|[^\W_]+", header)
    found = {
        zone_named(word)
        for word in words
        if word.isupper() or len(word) > 3 or word[-1].isdigit() or word.lower() in ("nl", "fr", "fi", "gb")
    } - {None}
    return found.pop() if len(found) == 1 else None
