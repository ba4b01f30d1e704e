"""Which columns hold a series."""

import re
from dataclasses import dataclass

from adapters.errors import AdapterError
from adapters.files.layout.names import columns_named, listed, no_such_column, words
from adapters.files.layout.table import Table
from adapters.files.request import ReadRequest
from adapters.files.spelling.bidding_zones import same_zone, zone_in_header, zone_named
from adapters.files.spelling.units import same_currency, unit_in
from adapters.files.values.patterns import percent_columns, spread_columns
from adapters.series import ASSET_SERIES

POWER_SERIES = (*ASSET_SERIES, "imbalance")
_FORECAST = r"forecast\w*|fc|fcst|predict\w+|prognos\w+|expected"
_IMBALANCE = r"imbalance|imbl?|re ?bap|ausgleichs\w+|system (sell|buy)|ssp|sbp"
_LONG, _SHORT = (
    r"long|surplus|positive imbalance|plus imbalance|system sell|ssp",
    r"short|shortage|deficit|negative imbalance|minus imbalance|system buy|sbp",
)
_QUANTILE = r"(q|p|quantile|percentile) ?\d+"
# series: (words that mark its column, words that rule a column out)
_VOCABULARY = {
    "day-ahead-price": (r"day ?ahead|da|dam|spot\w*|elspot", rf"{_FORECAST}|intraday"),
    "up-price": (r"up|upward", ""),
    "down-price": (r"down|downward", ""),
    "imbalance-price": (_IMBALANCE, _FORECAST),
    "long-price": (_LONG, ""),
    "short-price": (_SHORT, ""),
    "price-forecast": (_FORECAST, ""),
    "fuel-price": (r"fuel|gas|ttf|nbp|coal", ""),
    "carbon-price": (r"carbon|co2|eua|ets", ""),
    "forecast": (_FORECAST, _QUANTILE),
    "production": (
        r"produ[ck]\w+|measured|meter\w*|actual|generation|output|erzeugung|einspeisung|export",
        rf"{_FORECAST}|{_QUANTILE}|consumption|import|capacity|load",
    ),
    "sold": (r"sold|sales|accepted|cleared|traded", ""),
    "activation": (r"activat\w+", ""),
    "availability": (r"availab\w+", ""),
    "imbalance": (r"imbalance", ""),
    "amount": (r"amount|total|cash|betrag", ""),
}
_IMBALANCE_PRICES = ("imbalance-price", "long-price", "short-price")
_PRICE = r"price\w*|\w*preis\w*|\w*pris|prix|precio"
_NEVER = r"id|ean|status|quality|flag|version|index|unnamed|temp\w*|speed|direction|intraday"


@dataclass(frozen=True)
class Selection:
    series: str
    columns: list[int]  # several are quantiles, or the parts of a row's interval
    percents: tuple[float, ...] = ()


def select_columns(table: Table, free: list[int], request: ReadRequest) -> list[Selection]:
    """`free` are the columns that do not tell the time."""
    selections = [_select(table, free, series, name, request) for series, name in request.series]
    for selection, (series, name) in zip(selections, request.series, strict=True):
        for other in selections:
            shared = other is not selection and other.columns == selection.columns
            if shared and name is None and not {series, other.series} <= set(_IMBALANCE_PRICES):
                raise AdapterError(
                    f"{table.name}: {listed(table, other.columns)} would be both "
                    f"{series} and {other.series}. "
                    f"Name each column, as --series {series}=COLUMN."
                )
    return selections


def _select(table: Table, free: list[int], series: str, name: str | None, request: ReadRequest) -> Selection:
    if series == "quantiles":
        by_percent = percent_columns(table, free, name)
        return Selection(series, list(by_percent.values()), tuple(by_percent))
    if series not in _VOCABULARY:
        raise AdapterError(f"There is no series {series!r}. Choose from quantiles, {', '.join(_VOCABULARY)}.")
    if table.layout.days_across and (name is None or "*" in name):
        return Selection(series, [len(table.headers) - 1])
    if name is None:
        found = _fitting(table, free, series, request)
    elif not (found := [column for column in columns_named(table, name) if column in free]):
        if "*" in name:
            return Selection(series, spread_columns(table, free, name))
        zone = zone_named(name)
        found = [column for column in free if zone and zone_in_header(table.labels[column]) == zone]
        if not found:
            raise no_such_column(table, name, [column for column in free if table.headers[column]])
    found = _narrowed(table, found, series, request)
    # Under a single price, the columns for long and short parties agree.
    agreeing = series in _IMBALANCE_PRICES and all(table.cells(c) == table.cells(found[0]) for c in found[1:])
    if len(found) == 1 or (found and agreeing):
        return Selection(series, found[:1])
    if not found:
        numeric = [column for column in free if table.holds_numbers(column)]
        raise AdapterError(
            f"{table.name}: no column is plainly {series}. It has {listed(table, numeric)}. "
            f"Name one, as --series {series}=COLUMN."
        )
    advice = f"Name one, as --series {series}=COLUMN."
    if len({table.labels[column] for column in found}) == 1:
        advice = "Give them different headers."
    elif series == "imbalance-price" and any(_says(table, column, _SHORT) for column in found):
        advice = "Where long and short prices differ, use --series long-price --series short-price."
    raise AdapterError(f"{table.name}: several columns could be {series}: {listed(table, found)}. {advice}")


def _says(table: Table, column: int, pattern: str) -> bool:
    return bool(pattern and re.search(rf"\b({pattern})\b", words(table.labels[column])))


def _is_price(table: Table, column: int) -> bool:
    return bool(unit_in(table.labels[column]).currency) or _says(table, column, _PRICE)


def _has_dimension(table: Table, column: int, series: str) -> bool:
    unit = unit_in(table.labels[column])
    if series in POWER_SERIES:
        return not _is_price(table, column) and not unit.foreign
    if series == "amount":
        return not unit.mega and not _says(table, column, _PRICE)
    money = _says(table, column, "income|cost|revenue|amount|volume") and not unit.mega
    return not money and (_is_price(table, column) or not unit.mega)


def _fitting(table: Table, free: list[int], series: str, request: ReadRequest) -> list[int]:
    marks, against = _VOCABULARY[series]
    candidates = [
        column
        for column in free
        if (table.holds_numbers(column) or (table.headers[column] and not table.samples[column]))
        and _has_dimension(table, column, series)
        and not _says(table, column, against)
    ]
    unmarked = [column for column in candidates if _could_be(table, column, series)]
    marked = [column for column in candidates if _says(table, column, marks)]
    if not marked and table.layout.holds and series not in table.layout.holds:
        return []
    if not marked and series in _IMBALANCE_PRICES:
        opposite = _SHORT if series == "long-price" else _LONG
        marked = [c for c in candidates if _says(table, c, _IMBALANCE) and not _says(table, c, opposite)]

    def measured(column: int) -> bool:
        return bool(unit_in(table.labels[column])) or _is_price(table, column)

    # Beside "price", a bare "imbalance" may be a volume; beside "kWh", a bare "meter" may be its number.
    if marked and not any(map(measured, marked)) and any(measured(c) for c in unmarked if c not in marked):
        return []
    return [column for column in marked if table.samples[column] or measured(column)] or marked or unmarked


def _could_be(table: Table, column: int, series: str) -> bool:
    """Whether nothing in the column's header points to another series."""
    rivals = [
        marks
        for rival, (marks, _) in _VOCABULARY.items()
        if (rival in POWER_SERIES) == (series in POWER_SERIES) and rival not in (series, "amount")
    ]
    if series == "forecast":  # its column may be headed Production
        rivals = [r"measured|meter\w*|actual", *rivals[1:]]
    used = table.samples[column] or unit_in(table.labels[column])
    return (
        bool(used)
        and not _says(table, column, "|".join([*rivals, _NEVER]))
        and not _counts_rows(table, column)
    )


def _counts_rows(table: Table, column: int) -> bool:
    return (
        not table.headers[column]
        and any(table.headers)
        and table.samples[column][:3] in (["0", "1", "2"], ["1", "2", "3"])
    )


def _narrowed(table: Table, found: list[int], series: str, request: ReadRequest) -> list[int]:
    """Keeps those of the series' kind, the desk's zone and its currency, where there are such."""

    def in_zone(column: int) -> bool:
        zone = zone_in_header(table.labels[column])
        return bool(zone and request.zone and zone == (zone_named(request.zone) or request.zone))

    def near_zone(column: int) -> bool:
        zone = zone_in_header(table.labels[column])
        return bool(zone and request.zone and same_zone(zone, request.zone))

    def in_currency(column: int) -> bool:
        currency = unit_in(table.labels[column]).currency
        return not (currency and request.currency) or same_currency(currency, request.currency)

    for test in (
        lambda column: _says(table, column, _VOCABULARY[series][0]),
        in_zone,
        near_zone,
        in_currency,
        lambda column: series not in POWER_SERIES and series != "amount" and _is_price(table, column),
    ):
        found = [column for column in found if test(column)] or found
    return found
