"""Which columns hold a series."""

import re
from dataclasses import dataclass
from itertools import pairwise

from adapters.errors import AdapterError
from adapters.files.layout.names import columns_named, listed, no_such_column
from adapters.files.layout.table import Table
from adapters.files.request import ReadRequest
from adapters.files.spelling.bidding_zones import same_zone, zone_in_header, zone_named
from adapters.files.spelling.units import PERCENT, same_currency, unit_in
from adapters.files.spelling.words import says
from adapters.files.values.patterns import percent_columns, spread_columns
from adapters.files.values.vocabulary import (
    IMBALANCE,
    IMBALANCE_PRICES,
    LONG,
    PRICE,
    SHORT,
    is_known,
    kind,
    marks,
    names_a_code,
    points_elsewhere,
    rules_out,
)
from adapters.series import SERIES_NAMES, Kind

_PRICES = (Kind.PRICE, Kind.CAPACITY_PRICE, Kind.COMMODITY)


@dataclass(frozen=True)
class Selection:
    series: str
    columns: list[int]  # several are quantiles, or the parts of a row's interval
    percents: tuple[float, ...] = ()
    named: bool = False  # by the user


def select_columns(table: Table, free: list[int], request: ReadRequest) -> list[Selection]:
    """`free` are the columns that do not tell the time."""
    selections = [_select(table, free, series, name, request) for series, name in request.series]
    for selection, (series, name) in zip(selections, request.series, strict=True):
        for other in selections:
            shared = other is not selection and other.columns == selection.columns
            if shared and name is None and not {series, other.series} <= set(IMBALANCE_PRICES):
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
    if not is_known(series):
        raise AdapterError(f"There is no series {series!r}. Choose from {', '.join(SERIES_NAMES)}.")
    if table.days_across and (name is None or "*" in name):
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
    # Under a single price the columns for long and short parties agree, as do those for towns of one zone.
    zones = {zone_in_header(table.labels[column]) for column in found}
    alike = series in IMBALANCE_PRICES or (len(zones) == 1 and None not in zones)
    if len(found) == 1 or (found and alike and all(table.cells(c) == table.cells(found[0]) for c in found)):
        return Selection(series, found[:1], named=name is not None)
    raise _no_single_column(table, found, free, series)


def _no_single_column(table: Table, found: list[int], free: list[int], series: str) -> AdapterError:
    shown = found or [column for column in free if table.holds_numbers(column)]
    advice = f"Name one, as --series {series}=COLUMN."
    if len({table.labels[column] for column in found}) == 1:
        advice = "Give them different headers."
    elif series == "imbalance-price" and any(says(table.labels[column], SHORT) for column in shown):
        advice = "Where long and short prices differ, use --series long-price --series short-price."
    fault = f"several columns could be {series}:" if found else f"no column is plainly {series}. It has"
    return AdapterError(f"{table.name}: {fault} {listed(table, shown)}. {advice}")


def _is_price(label: str) -> bool:
    return bool(unit_in(label).currency) or says(label, PRICE)


def _is_measured(label: str) -> bool:
    return bool(unit_in(label)) or _is_price(label)


def _has_dimension(label: str, series: str) -> bool:
    unit = unit_in(label)
    if kind(series) is Kind.DRIVER:
        return True
    if kind(series) is Kind.LEVEL:
        return not _is_price(label) and unit.foreign in (None, *PERCENT) and (unit.energy or not unit.mega)
    if kind(series) is Kind.POWER:
        return not _is_price(label) and not unit.foreign
    if series == "amount":
        return not unit.mega and not says(label, PRICE)
    if kind(series) is Kind.PRICE and unit.currency and unit.mega and not unit.energy:
        return says(label, PRICE) and not says(label, "capacity|procurement|leistungs\\w+")
    money = says(label, "income|cost|revenue|(?<!price )amount|volume") and not unit.mega
    return not money and (_is_price(label) or not unit.mega)


def _fitting(table: Table, free: list[int], series: str, request: ReadRequest) -> list[int]:
    labels = table.labels
    numeric = [
        column
        for column in free
        if (table.holds_numbers(column) or (table.headers[column] and not table.samples[column]))
        and _has_dimension(labels[column], series)
        and not names_a_code(labels[column], bool(unit_in(labels[column])))
    ]
    candidates = [column for column in numeric if not rules_out(labels[column], series)]
    unmarked = [column for column in candidates if _could_be(table, column, series)]
    marked = [column for column in candidates if marks(labels[column], series)]
    if not marked and table.layout.holds and series not in table.layout.holds:
        return []
    if not marked and series in IMBALANCE_PRICES:
        opposite = SHORT if series == "long-price" else LONG
        marked = [c for c in candidates if says(labels[c], IMBALANCE) and not says(labels[c], opposite)]
    measured = [column for column in numeric if _is_measured(labels[column])]
    # Beside "price", a bare "imbalance" may be a volume; beside "kWh", a bare "meter" may be its number.
    if marked and not set(marked) & set(measured) and set(unmarked) & set(measured):
        return []
    if kind(series) in _PRICES and any(table.samples[column] for column in measured):
        # A file that calls its prices so does not keep one more under another name.
        unmarked = [c for c in unmarked if c in measured or zone_in_header(labels[c])]
    return [column for column in marked if table.samples[column] or column in measured] or marked or unmarked


def _could_be(table: Table, column: int, series: str) -> bool:
    """Whether nothing about the column points to something else."""
    label = table.labels[column]
    unit = bool(unit_in(label))
    if not (table.samples[column] or unit or _is_price(label)) or points_elsewhere(label, series, unit):
        return False
    if not table.headers[column]:
        return not (any(table.headers) and table.samples[column][:3] in (["0", "1", "2"], ["1", "2", "3"]))
    described = _is_measured(label) or says(label, "value|wert") or zone_in_header(label)
    return bool(described) or kind(series) not in _PRICES or not _holds_codes(table.samples[column])


def _holds_codes(cells: list[str]) -> bool:
    """Whole numbers that are all small, all the same, or count up."""
    if len(cells) < 3 or not all(re.fullmatch(r"-?[0-9]{1,18}", cell) for cell in cells):
        return False
    numbers = list(map(int, cells))
    steps = {later - earlier for earlier, later in pairwise(numbers[:8])}
    return max(map(abs, numbers)) < 10 or len(set(numbers)) == 1 or steps == {1}


def _narrowed(table: Table, found: list[int], series: str, request: ReadRequest) -> list[int]:
    """Keeps those of the series' kind, the desk's zone and its currency, where there are such."""

    def in_zone(label: str) -> bool:
        zone = zone_in_header(label)
        return bool(zone and request.zone and zone == (zone_named(request.zone) or request.zone))

    def near_zone(label: str) -> bool:
        zone = zone_in_header(label)
        return bool(zone and request.zone and same_zone(zone, request.zone))

    def in_currency(label: str) -> bool:
        currency = unit_in(label).currency
        return not (currency and request.currency) or same_currency(currency, request.currency)

    for test in (
        lambda label: marks(label, series),
        in_zone,
        near_zone,
        in_currency,
        lambda label: kind(series) in _PRICES and _is_price(label),
        lambda label: kind(series) is Kind.CAPACITY_PRICE and says(label, "marginal|grenz\\w+"),
        lambda label: kind(series) is Kind.LEVEL and unit_in(label).energy,
    ):
        found = [column for column in found if test(table.labels[column])] or found
    return found
