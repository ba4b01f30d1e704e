"""Auctions and directions by the names under which files mention them."""

import re

from adapters.files.parsers.words import words
from adapters.series import Kind, is_sold, is_zone_activation, kind_of

_INTRADAY = r"intra ?day|intradiario|infra ?journalier|untertägig\w*|sidc|ida|id auction"
_MARKETS = {
    "day-ahead": r"day ?ahead|^dam?|dam?(?= (price|eur|auction)|$)|elspot|sdac|mgp|mercado diario",
    "intraday": _INTRADAY,
    "continuous": r"continuous|kontinuierlich\w*|xbid|elbas|id ?full|id[13]|vwap",
    "EXAA 10:15": r"exaa.* 10 15|10 15.* exaa",
    "imbalance": r"imbalance|re ?bap|ausgleichsenergie\w*",
    "fcr": r"fcr|a95|prl|primärregel\w+|frequency containment",
    "ffr": r"ffr|fast frequency",
    "afrr": r"a ?frr|a96|srl|sekundärregel\w+|automatic frequency",
    "mfrr": r"m ?frr|a97|mrl|minutenreserve\w*|manual frequency",
}
_NUMBERED = re.compile(rf"\b(?:{_INTRADAY}|mi a)(?: ?(?:auction|auktion|session|sesión))? ?([1-9])\b(?! ?h)")
_DIRECTIONS = {
    "up": r"up|upward|upp|opp?|pos|positive?|plus",
    "down": r"down|downward|dn|ned|neg|negative?|minus",
}


def markets_in(text: str) -> set[str]:
    """The markets that a text mentions. `intraday` is an intraday auction whose number is not given."""
    said = words(text)
    found = {market for market, names in _MARKETS.items() if re.search(rf"\b({names})\b", said)}
    found |= {f"ida{number}" for number in _NUMBERED.findall(said)}
    if "continuous" in found or _NUMBERED.search(said):
        found.discard("intraday")
    return found - {"day-ahead"} if "EXAA 10:15" in found else found


def direction_in(text: str) -> str | None:
    found = [way for way, names in _DIRECTIONS.items() if re.search(rf"\b({names})\b", words(text))]
    return found[0] if len(found) == 1 else None


def product_of(series: str) -> str | None:
    """The product of a series, such as `afrr-up` of `afrr-up-capacity-price`; None if it has no auction."""
    if series == "sold":
        return "day-ahead"
    if re.fullmatch(r"(up|down|imbalance|long|short|reference)-price|price-forecast", series):
        return None
    if kind_of(series) in (Kind.PRICE, Kind.CAPACITY_PRICE) or is_sold(series) or is_zone_activation(series):
        return re.sub(r"(-capacity)?-price$|-sold$|-activation$", "", series)
    return None


def market_of(series: str) -> str | None:
    """The market of a series. None also for an auction of the user's own, which files may call anything."""
    return min(markets_in(product_of(series) or ""), default=None)


def direction_of(series: str) -> str | None:
    return direction_in(series if series in ("up-price", "down-price") else product_of(series) or "")


def only_other_markets(named: set[str], series: str) -> bool:
    """Whether the markets that a file names all differ from that of the series."""
    if series in ("up-price", "down-price"):  # the prices of activated mFRR, aFRR or RR
        return bool(named & {"fcr", "ffr"}) and not named & {"afrr", "mfrr"}
    own = market_of(series)
    if own is None or not named or own in named:
        return False
    return not (own.startswith("ida") and "intraday" in named and not any(m[:3] == "ida" for m in named))
