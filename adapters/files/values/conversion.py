"""From a column's own unit to MW or a price per MWh."""

import re
from dataclasses import dataclass, replace

from adapters.errors import AdapterError
from adapters.files.layout.names import words
from adapters.files.layout.table import Table
from adapters.files.request import ReadRequest
from adapters.files.spelling.bidding_zones import same_zone, zone_in_header, zone_named
from adapters.files.spelling.numbers import is_missing, units_in
from adapters.files.spelling.units import Unit, is_unit, same_currency, unit_in
from adapters.files.values.columns import POWER_SERIES
from adapters.series import PRICE_FORECAST_SERIES, PRICE_SERIES

_TONNES = ("t", "tonne", "ton", "tco2")


@dataclass(frozen=True)
class Conversion:
    factor: float
    text: str  # the unit, for the notes
    per_interval: bool = False  # energy, to be divided by the interval's hours
    currency: str | None = None
    assumed: bool = False


def conversion_for(
    table: Table, column: int, free: list[int], series: str, request: ReadRequest
) -> Conversion:
    where = f"{table.name}, {table.labels[column]!r}"
    power = series in POWER_SERIES
    unit = _stated(table, column, free, power)
    flag = _flag(request, power) if series != "amount" else Unit()
    plain = unit.mega and (power or (unit.currency and unit.energy))
    if flag and plain and flag.size != unit.size:
        raise AdapterError(
            f"{where} states its own unit, which is not {request.unit}. "
            "Leave out --unit, or correct the file."
        )
    title = Unit() if flag.mega or unit.mega else _in_titles(table, power)
    sized = next((stated for stated in (flag, unit, title) if stated.mega), unit)
    currency = unit.currency or flag.currency or (None if power else _in_titles(table, False, False).currency)
    if unit.foreign and not flag and not (series == "carbon-price" and unit.foreign in _TONNES):
        raise AdapterError(
            f"{where} is in a unit ({unit.foreign}) that cannot be converted. "
            f"Convert it to {'MW, kW, MWh or kWh' if power else 'money per MWh'}, "
            f"or give the unit with --unit."
        )
    if power:
        if unit.currency:
            raise AdapterError(f"{where} holds money, but {series} is power. Name another column.")
        return Conversion(sized.mega or 1, sized.watts, sized.energy, assumed=not sized.mega)
    _require_zone(table, column, series, request)
    currency = _checked_currency(currency or table.layout.currency, where, request)
    if series in ("amount", "carbon-price"):
        return Conversion(1, f"{currency or 'money'}{'/t' * (series != 'amount')}", currency=currency)
    return _price(
        replace(sized, currency=sized.currency or currency), currency, table.labels[column], where, request
    )


def _price(unit: Unit, currency: str | None, label: str, where: str, request: ReadRequest) -> Conversion:
    if unit.mega and (
        not unit.energy or (not unit.currency and (unit.mega != 1 or "pri" not in words(label)))
    ):
        raise AdapterError(
            f"{where} is in {unit.watts}, which is not plainly a price per MWh. "
            "Name another column, or give --unit, such as EUR/MWh or ct/kWh."
        )
    money = f"{currency or request.currency or 'money'}{' cents' * unit.hundredths}"
    text = f"{money}/{unit.watts if unit.mega else 'MWh'}"
    return Conversion(
        (0.01 if unit.hundredths else 1) / (unit.mega or 1), text, currency=currency, assumed=not unit
    )


def _flag(request: ReadRequest, power: bool) -> Unit:
    """--unit, if it is of this kind. One import may hold both prices and power."""
    if not request.unit:
        return Unit()
    unit = unit_in(request.unit)
    if not is_unit(request.unit) or not unit.mega or (unit.currency and not unit.energy):
        raise AdapterError(
            f"--unit {request.unit} is unknown. Use MW, kW, MWh, kWh, or such as EUR/MWh, ct/kWh."
        )
    if all((name in POWER_SERIES) == bool(unit.currency) for name, _ in request.series):
        example = "MW or kWh" if unit.currency else "EUR/MWh or ct/kWh"
        raise AdapterError(f"--unit {request.unit} fits none of these series. They take such as {example}.")
    return unit if bool(unit.currency) != power else Unit()


def _stated(table: Table, column: int, free: list[int], power: bool) -> Unit:
    """What the header, the cells, and any column of units or currencies say. They must agree."""
    *upper, lowest = table.headers[column] or ("",)
    in_header = [lowest, *([] if unit_in(lowest).mega else map(_without_sizes, upper))]
    texts = [*in_header, *sorted(units_in(table.cells(column)))]
    beside = [other for other in free if other != column and table.mostly(other, is_unit)]
    beside = [other for other in beside if bool(unit_in(table.samples[other][0]).currency) != power]
    if column + 1 in beside and len(beside) > 1 and unit_in(table.samples[column + 1][0]).mega:
        beside = [column + 1]
    for other in beside:
        texts += sorted(cell for cell in set(table.cells(other)) if not is_missing(cell))
    units = {text: unit for text in texts if (unit := unit_in(text))}
    sizes = {unit.size: text for text, unit in units.items() if unit.mega}
    currencies = {unit.currency: text for text, unit in units.items() if unit.currency not in (None, "kr")}
    for mixed in (sizes, currencies):
        if len(mixed) > 1:
            raise AdapterError(
                f"{table.name}, {table.labels[column]!r} has several units: "
                f"{' and '.join(map(repr, mixed.values()))}. "
                "Use one unit, or choose rows with --where."
            )
    sized = next((unit for unit in units.values() if unit.mega), Unit())
    return replace(
        sized,
        currency=next(iter(currencies), None)
        or next((u.currency for u in units.values() if u.currency), None),
        foreign=next((unit.foreign for unit in units.values() if unit.foreign), None),
    )


def _without_sizes(text: str) -> str:
    """In "North Bank, 160 MW" stands the size of a plant, and not the unit of its data."""
    return (
        ""
        if re.search(r"(?i)capacity|installed|rated|nenn", text)
        else re.sub(r"(?i)(?<![\d-])\d{1,3}([.,]\d+)* ?[kmg]wh?\b", "", text)
    )


def _in_titles(table: Table, power: bool, sized: bool = True) -> Unit:
    clauses = [clause for title in table.titles for clause in re.split(r"[,;] | and | und ", title)]
    units = {unit_in(_without_sizes(clause)) for clause in clauses}
    units = {unit for unit in units if (unit.mega or not sized) and bool(unit.currency) != power}
    hinted = (
        power
        and not units
        and any(unit_in(c).mega not in (None, 1) and not unit_in(c).currency for c in clauses)
    )
    if sized and (len(units) > 1 or hinted):
        raise AdapterError(
            f"{table.name} mentions units that may or may not be the column's. Say which applies with --unit."
        )
    return next(iter(units)) if len({unit.currency for unit in units}) == 1 else Unit()


def _checked_currency(currency: str | None, where: str, request: ReadRequest) -> str | None:
    if currency and request.currency and not same_currency(currency, request.currency):
        raise AdapterError(
            f"{where} is in {currency}, but the desk's currency is {request.currency}. "
            f"Use a column or an export in {request.currency}."
        )
    return request.currency if currency == "kr" else currency


def _require_zone(table: Table, column: int, series: str, request: ReadRequest) -> None:
    if not request.zone or series not in PRICE_SERIES + PRICE_FORECAST_SERIES:
        return
    # ENTSO-E names the area in a header with nothing under it.
    bare = (label for other, label in enumerate(table.labels) if "|" in label and not table.samples[other])
    titled = (re.fullmatch(r"(?i)(?:price |bidding )?(?:area|zone):? (\S+)", title) for title in table.titles)
    coded = set(re.findall(r"\b(?:DK[12]|NO[1-5]|SE[1-4]|DE-LU)\b", " ".join(table.titles)))
    zones = (
        zone_in_header(table.labels[column]),
        *map(zone_in_header, bare),
        *(zone_named(match[1]) for match in titled if match),
        coded.pop() if len(coded) == 1 else None,
        table.layout.zone,
    )
    zone = next(filter(None, zones), None)
    if zone and not same_zone(zone, request.zone):
        raise AdapterError(
            f"{table.name}, {table.labels[column]!r} is for {zone}, but the desk's zone is {request.zone}. "
            f"Use a column or an export for {request.zone}."
        )
