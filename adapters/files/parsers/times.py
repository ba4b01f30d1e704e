"""The spellings of dates, times of day and ranges."""

import re
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache

from adapters.files.parsers.time_zones import ABBREVIATIONS, offset_of

# English, German, Nordic, Dutch, French, Spanish and Italian, by their first letters.
_MONTH_NAMES = (
    "jan|jän|ene|gen feb|fév|fev mar|mär|mrz|maa|mrt apr|avr|abr may|mai|maj|mei|mag jun|juin|giu "
    "jul|juil|lug aug|aoû|ago sep|set oct|okt|ott nov dec|dez|des|déc|dic"
)
_MONTHS = _MONTH_NAMES.split()
_MONTH = rf"(?:{'|'.join(_MONTHS)})[^\W\d_]{{0,7}}\.?"
_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
    rf"|\d\d?\.?[ /-]?{_MONTH}[ ,/-]{{0,2}}(?:\d{{4}}|\d\d)|{_MONTH} \d\d?,? \d{{4}}|\d{{8}}(?=[T _])"
)
_WEEKDAY = r"(?:(?:mo|tu|we|th|fr|sa|su|di|mi|do|so)[a-z]{0,8}\.?,? )?"
# A and B tell the two autumn hours apart, as their order does.
_CLOCK = r"\d\d?[AB]?(?:[:.h]\d\d(?:[:.]\d\d(?:[.,]\d+)?)?)?(?: ?[AP]\.?M\.?| ?[AB]| Uhr)?|\d{4}(?:\d\d)?"
_OFFSET = r"[-+]\d\d?(?::?\d\d)?"
_ZONE = rf"Z|{_OFFSET}|(?:UTC|GMT) ?{_OFFSET}|[A-Z]{{3,4}}(?:/[A-Z]{{3,4}})?"
_MARKED = rf"(?: ?\(?({_ZONE})\)?)?"
_TO = r" ?(?:-|–|—|->|/|to|bis) ?"

STAMP = re.compile(rf"{_WEEKDAY}({_DATE})(?:(?:T|_|,? +| - )({_CLOCK}){_MARKED})?", re.IGNORECASE)
MONTH = re.compile(rf"(\d{{4}}[-/]\d\d|\d\d[-/]\d{{4}}|{_MONTH}[ -]+\d{{4}})()()", re.IGNORECASE)
RANGE = re.compile(
    rf"({_DATE})(?:[T ]+({_CLOCK}){_MARKED})?{_TO}(?:({_DATE})[T ]*)?({_CLOCK})?{_MARKED}(?<=[\w)])",
    re.IGNORECASE,
)
CLOCK = re.compile(rf"({_CLOCK}){_MARKED}", re.IGNORECASE)
CLOCK_RANGE = re.compile(rf"({_CLOCK})\s?{_TO}\s?({_CLOCK})", re.IGNORECASE)
# A reserve product, such as POS_00_04.
BLOCK = re.compile(r"[A-Z]{3,6}[_ ]([01]\d|2[0-3])[_-]([01]\d|2[0-4])", re.IGNORECASE)
MONTH_NAME = re.compile(_MONTH, re.IGNORECASE)
# A day without its year, such as Tue 18/02 or 18.02.
YEARLESS = re.compile(r"(?:([^\W\d]{1,10})\.?,?\s+|(?=\d+/|\d+\.\d+\.))(\d\d?)[./](\d\d?)\.?")
HOUR_WORDS = "hours?|hr|he|hb|h|stunde|time|timme|uur|heures?|hora|ora|óra|hodina|godzina|tunti|uhrzeit|zeit"

_TIME = r"\d\d?:\d\d(?::\d\d)?"
# CEST+0200, +0200 CEST, or GMT+0200 (Central European Summer Time)
_NAMED_OFFSET = re.compile(
    r"(?<=:\d\d) ?([A-Z]{3,4})? ?((?:\+(?:0\d|1[0-4]):?|-(?:0\d|1[0-2]))[0-5]\d)"
    r"(?: \(?([A-Z][A-Za-z ]+)\)?)?$"
)
_RESPELLINGS = [
    (re.compile(pattern, re.IGNORECASE), usual)
    for pattern, usual in (
        (r"^'|\[\w+/\w+\]$| ?\*$", ""),  # a mark for text; a zone's name; a star on the repeated hour
        (r"(?<=\d)(st|nd|rd|th|er)\b( of\b)?| de(?= )", ""),
        (r"^(\d{4})年(\d\d?)月(\d\d?)日 ?", r"\1-\2-\3 "),
        (r"^(\d{4})\.? (\d\d?)\.? (\d\d?)\b\.?", r"\1-\2-\3"),
        (r"^(\d\d?)\. (\d\d?)\. (\d{4})", r"\1.\2.\3"),
        (r"^(\d\d?) (\d\d?) (\d{4})", r"\1/\2/\3"),
        (rf"^(\d{{4}})[ /-]({_MONTH})[ /-](\d\d?)\b", r"\3 \2 \1"),
        (rf"^({_MONTH})[/-](\d\d?)[/-](\d{{4}})", r"\2 \1 \3"),
        (rf"^{_WEEKDAY}({_MONTH} \d\d?) ({_TIME}(?: [A-Z]{{3,4}})?) (\d{{4}})$", r"\1 \3 \2"),
        (rf"^({_TIME}(?: ?[AP]M)?),? ({_DATE})$", r"\2 \1"),
        (
            rf"^({_DATE})(?:\.|[/:;@-]| [/@|] |,? (?:at|um|kl\.?|à|om|klo) |\. )(?={_TIME}| ?\d\d?[.h]\d\d$)",
            r"\1 ",
        ),
    )
]


def respell(cell: str) -> str:
    """Rewrites a date and time from a rarer spelling into one that the patterns above know."""
    cell = " ".join(cell.split())
    if 8 <= len(cell) < 90 and re.search(r"\d\D+\d", cell) and not STAMP.fullmatch(cell):
        for pattern, usual in _RESPELLINGS:
            cell = pattern.sub(usual, cell)
        cell = _NAMED_OFFSET.sub(_offset_alone, cell)
    return cell.strip()


def _offset_alone(match: re.Match[str]) -> str:
    """Drops a zone's name beside its offset, unless the two disagree. CET may also stand for summer time."""
    name, offset = match[1] or match[3] or "", match[2]
    extra = offset_of(offset) - offset_of(name) if name in ABBREVIATIONS else 0
    return offset if extra == 0 or (extra == 3600 and "S" not in name) else match[0]


def nearest_date(month: int, day: int, near: date) -> date:
    """The date with this month and day that is nearest to `near`. Raises ValueError."""
    year = near.year + round((near.month - month + (near.day - day) / 31) / 12)
    return date(year, month, day)


def is_dated(cell: str) -> bool:
    """Whether the cell is written like a date, with or without a time or an end."""
    cell = respell(cell)
    return len(cell) < 90 and bool(STAMP.fullmatch(cell) or RANGE.fullmatch(cell) or MONTH.fullmatch(cell))


def dates_in(text: str) -> list[str]:
    """The dates in a line of text, but for those with a time of day."""
    return re.findall(rf"(?i)(?<![\w.])({_DATE})(?!\d|[T ]+(?!00:00)\d\d?:\d\d)", text[:1000])


def month_number(word: str) -> int:
    return next(number for number, names in enumerate(_MONTHS, 1) if re.match(names, word, re.IGNORECASE))


@lru_cache(maxsize=4096)
def clock_seconds(text: str) -> int:
    """Seconds since midnight, up to 24:00. Raises ValueError."""
    parts = re.findall(r"\d\d" if re.fullmatch(r"\d{4,6}", text) else r"\d+", text)
    hour, minute, second = (*map(int, parts[:3]), 0, 0)[:3]
    if half := re.search(r"([AP])\.?M", text, re.IGNORECASE):
        if not 1 <= hour <= 12:
            raise ValueError(text)
        hour = hour % 12 + 12 * (half[1].upper() == "P")
    seconds = hour * 3600 + minute * 60 + second
    if minute > 59 or second > 59 or seconds > 86400:
        raise ValueError(text)
    return seconds


def date_from_number(cell: str) -> str | None:
    """An Excel serial, a Unix time or digits such as 202401311500, as ISO text."""
    if not re.fullmatch(r"[0-9]{5,14}([.,][0-9]+)?", cell):
        return None
    number = float(cell.replace(",", "."))
    if re.fullmatch(r"(199|20\d)\d[01]\d[0-3]\d(\d\d){0,3}", cell):
        return f"{cell[:4]}-{cell[4:6]}-{cell[6:8]} {cell[8:]}".strip()
    if 29_221 <= number < 73_051:  # 1980 to 2099
        moment = datetime(1899, 12, 30, tzinfo=UTC) + timedelta(minutes=round(number * 1440))
        return moment.isoformat(" ")[: 10 if number.is_integer() else 16]
    for per_second in (1, 1000):
        if 6e8 <= number / per_second < 4e9:
            return datetime.fromtimestamp(number // per_second, UTC).isoformat(" ")
    return None
