"""Units and currencies as headers, titles and cells mention them."""

import re
from dataclasses import dataclass

from adapters.files.parsers.words import spaced

# Signs that several currencies share.
SHARED_SIGNS = {"kr": ("DKK", "NOK", "SEK", "ISK"), "$": ("USD", "AUD", "CAD", "NZD", "SGD", "MXN")}
PERCENT = ("%", "pct", "percent")
_CODES = "eur|gbp|dkk|nok|sek|pln|chf|czk|huf|ron|bgn|usd|aud|cad|nzd"
_SYMBOLS = {"€": "EUR", "euro": "EUR", "euros": "EUR", "£": "GBP", "$": "$", "zł": "PLN", "kr": "kr"}
_HUNDREDTHS = {"ct": "EUR", "c": "EUR", "cent": "EUR", "cents": "EUR", "p": "GBP", "pence": "GBP"}
_HUNDREDTHS |= {"øre": "kr", "öre": "kr", "ore": "kr"}
_MEGA = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3}
# Heat, by the MW or MWh in one unit.
_HEAT = {"GJ": 1 / 3.6, "GJ/h": 1 / 3.6, "MJ/s": 1.0, "MJ": 1 / 3600, "TJ": 1000 / 3.6}
_HEAT |= {"Gcal": 1.163, "Gcal/h": 1.163, "MMBtu": 0.29307107, "MMBtu/h": 0.29307107}

_LETTER = r"[^\W\d_]"
_CURRENCY = re.compile(rf"[€£$]|(?<!{_LETTER})(?:{_CODES}|euros?|zł|kr(?!\.\s?sand))(?!{_LETTER})")
_HUNDREDTH = re.compile(rf"(?<!{_LETTER})(?:euro? ?)?({'|'.join(_HUNDREDTHS)})(?:€)?[ /_]+(?:per[ _])?[km]wh")
# A bare W counts only in brackets, alone, or as in power_w: "Park W" may lie to the west.
_BARE = r"(?=wh)|(?<![^(\[])(?=w(?:[)\]]|$))|(?<=power[_ ])(?=w$)"
_WATTS = re.compile(rf"(?<!{_LETTER})(?:([kmg])|{_BARE})w(h?)(/h)?(?!{_LETTER})")
_HEAT_UNIT = re.compile(  # MJ and TJ may be initials, outside brackets
    rf"(?<!{_LETTER})(?:(?:gj|gcal|mm ?btu)(?:/h)?|mj/s|(?<![^(\[])[mt]j(?=[)\]]|$))(?!{_LETTER}|/)"
)
_SPLIT_WATTS = re.compile(
    rf"(?<!{_LETTER})([kmg])[ _]?w[ ·*_-]?(?:(h)(?:ours?|rs?)?|(s)tunden?)?(?!{_LETTER})"
)
_FUEL_AMOUNTS = "therm|th|mm ?btu|[mg]j|gcal|[nsm]?m3|l|kg|bbl"
_FOREIGN = re.compile(
    r"[(\[]\s*(%|p\.?u\.?|m/s|m3/[hs]|°c|[km]var?h?|twh?)\s*[)\]]"
    r"|[_ ](pu|pct|percent)$|(?:^|(?<=[^\d\s])[ _]?)(%)$"
    rf"|(?:/|per[ _]|(?:{_CODES})_)({_FUEL_AMOUNTS}|t|tonne|ton|tco2)(?!{_LETTER})"
    rf"|(?<!{_LETTER})(k ?(?:{_CODES}|€)|teur)(?!{_LETTER})|[_ (\[](ct|cents?|pence|[øö]re)[)\]]?$"
)
_UNIT_ONLY = re.compile(
    rf"(?:[\s/()\[\]€£$%]|per|in|{_CODES}|euro|zł|kr|ct|cent|p(?=/)|[øö]re|[kmg]?wh?|(?<=/)[ht]|hour"
    r"|(?<!/)(?:mj/s|[mgt]j|gcal|mmbtu))++"
)


@dataclass(frozen=True)
class UnitOfMeasure:
    """A unit of power, energy or price. It is false where a text names none."""

    currency: str | None = None  # a code, or one of the shared signs
    hundredths: bool = False  # cents, pence or øre
    mega: float | None = None  # the size of its watts, in MW
    energy: bool = False  # watt-hours
    hourly: bool = False  # its watts are followed by "per hour"
    foreign: str | None = None  # a unit that cannot be converted
    heat_unit: str | None = None  # the name of one that is not in watts, such as GJ

    def __bool__(self) -> bool:
        return bool(self.currency or self.mega or self.foreign)

    @property
    def size(self) -> tuple[float | None, bool, bool]:
        return self.mega, self.energy, self.hundredths

    @property
    def watts(self) -> str:
        if self.heat_unit:
            return self.heat_unit
        prefix = next(letter for letter, size in _MEGA.items() if size == (self.mega or 1))
        return (prefix if prefix == "k" else prefix.upper()) + ("Wh" if self.energy else "W")


def is_unit(text: str) -> bool:
    return bool(_UNIT_ONLY.fullmatch(text.casefold()) and unit_in(text))


def unit_in(text: str) -> UnitOfMeasure:
    other_code = re.search(r"\b(?!PER|NET)[A-Z]{3}(?= ?/ ?[kM]Wh)", text)
    text = re.sub(rf"({_CODES})(?:per)?(?=[km]wh)", r"\1/", spaced(text).replace("us$", "usd"))
    text = re.sub(r"(?<=mw)\)? ?(?:/|per |_per_) ?h(?:our|r)?\b", "/h", text)
    text = re.sub(r"(?<=/mwh), ?\w+/t(co2)?\b", "", text)  # a chart's axis for two kinds of price
    text = re.sub(r"(?<=[a-z]{3})(?=[kmg]w$)", " ", re.sub(r"([kmg]wh)(?![aeiouy/])", r" \1 ", text))
    text = re.sub(r"([kmg]w)(?:el?|ac|th?)\b", r"\1", text).replace(" )", ")")
    text = re.sub(r"(kilo|mega|giga)[ -]?watts?", lambda match: f"{match[1][0]}w", text)
    text = _SPLIT_WATTS.sub(_join_watt_hours, text)
    currency, hundredth, foreign = _CURRENCY.findall(text), _HUNDREDTH.search(text), _FOREIGN.search(text)
    code = other_code[0] if other_code else None
    code = _SYMBOLS.get(currency[-1], currency[-1].upper()) if currency else code
    watts = list(_WATTS.finditer(text))[-1:]
    if not (watts or code or foreign) and (heat := _HEAT_UNIT.search(text)):
        name = next(name for name in _HEAT if name.lower() == heat[0].replace(" ", ""))
        return UnitOfMeasure(mega=_HEAT[name], energy="/" not in name, heat_unit=name)
    return UnitOfMeasure(
        currency=code or (_HUNDREDTHS[hundredth[1]] if hundredth else None),
        hundredths=bool(hundredth),
        mega=_MEGA[watts[0][1] or ""] if watts else None,
        energy=bool(watts and watts[0][2] and not watts[0][3]),
        hourly=bool(watts and watts[0][3]),
        foreign=next(filter(None, foreign.groups())) if foreign else None,
    )


def _join_watt_hours(match: re.Match[str]) -> str:
    """K Wh, MW h and kW hours as one word."""
    return f"{match[1]}w{'h' if match[2] or match[3] else ''}" + (" " if not match[0][-1].isalpha() else "")


def same_currency(stated: str, wanted: str) -> bool:
    return stated == wanted.upper() or wanted.upper() in SHARED_SIGNS.get(stated, ())
