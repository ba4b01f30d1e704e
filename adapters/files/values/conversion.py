"""From a column's own unit to that of its series."""

import re
from dataclasses import dataclass, replace

from adapters.errors import AdapterError
from adapters.files.layout.table import Table
from adapters.files.request import ReadRequest
from adapters.files.spelling.numbers import is_missing, units_in
from adapters.files.spelling.units import PERCENT, SHARED_SIGNS, Unit, is_unit, same_currency, unit_in
from adapters.files.spelling.words import says, words
from adapters.files.values.vocabulary import PRICE, kind
from adapters.series import Kind

_TONNES = ("t", "tonne", "ton", "tco2")


@dataclass(frozen=True)
class Conversion:
    factor: float
    text: str  # the unit, for the notes
    per_interval: bool = False  # to be divided by the interval's hours
    currency: str | None = None
    assumed: bool = False


def conversion_for(
    table: Table, column: int, free: list[int], series: str, request: ReadRequest
) -> Conversion:
    label, measures = table.labels[column], kind(series)
    where = f"{table.name}, {label!r}"
    physical = measures in (Kind.POWER, Kind.LEVEL)
    if measures is Kind.DRIVER:
        physical = not (unit_in(request.unit or label).currency or says(label, PRICE))
    unit = _stated(table, column, free, physical)
    flag = _flag(request, physical) if series != "amount" else Unit()
    plain = unit.mega and (physical or (unit.currency and unit.energy))
    if flag and (plain or (measures is Kind.LEVEL and unit)) and flag.size != unit.size:
        raise AdapterError(
            f"{where} states its own unit, which is not {request.unit}. "
            "Leave out --unit, or correct the file."
        )
    title = Unit() if flag or unit.mega or (unit.foreign and physical) else _in_titles(table, physical)
    sized = next((stated for stated in (flag, unit, title) if stated.mega), flag or unit)
    if measures is Kind.DRIVER:
        return _driver(sized)
    if physical and unit.currency:
        raise AdapterError(f"{where} holds money, but {series} does not. Name another column.")
    if measures is Kind.LEVEL:
        return _level(sized, label, where, request)
    if unit.foreign and not flag and not (series == "carbon-price" and unit.foreign in _TONNES):
        raise AdapterError(
            f"{where} is in a unit ({unit.foreign}) that cannot be converted. "
            f"Convert it to {'MW, kW, MWh or kWh' if physical else 'money per MWh'}, "
            f"or give the unit with --unit."
        )
    if physical:
        return Conversion(sized.mega or 1, sized.watts, sized.energy, assumed=not sized.mega)
    currency = unit.currency or flag.currency or _in_titles(table, False, False).currency
    currency = checked_currency(currency or table.layout.currency, where, request)
    if series in ("amount", "carbon-price"):
        return Conversion(1, f"{currency or 'money'}{'/t' * (series != 'amount')}", currency=currency)
    if measures is Kind.CAPACITY_PRICE:
        return _capacity_price(sized, currency, request, bool(flag))
    return _price(replace(sized, currency=sized.currency or currency), currency, label, where, request)


def _driver(unit: Unit) -> Conversion:
    """Files of one driver must agree, whether they write GW or MWh per quarter-hour."""
    if not unit.mega:
        return Conversion(1, "its own unit")
    if unit.currency:
        return Conversion((0.01 if unit.hundredths else 1) / unit.mega, f"{unit.currency}/{unit.watts}")
    return Conversion(unit.mega, unit.watts, unit.energy)


def _level(unit: Unit, label: str, where: str, request: ReadRequest) -> Conversion:
    if unit.foreign in PERCENT:
        if request.capacity_mwh is None:
            raise AdapterError(f"{where} is in %, and the storage's size is not known. Give it in MWh.")
        return Conversion(request.capacity_mwh / 100, f"% of {request.capacity_mwh:g} MWh")
    # Control systems write a bare "SoC" in percent or as a share.
    if not unit.energy and (unit or says(label, "so ?c|charge|lade(zu)?stand")):
        fault = f"is in {unit.foreign or unit.watts}" if unit else "has no unit"
        raise AdapterError(f"{where} {fault}, and a state of charge needs one of --unit MWh, kWh or %.")
    return Conversion(unit.mega or 1, unit.watts if unit else "MWh", assumed=not unit)


def _capacity_price(unit: Unit, currency: str | None, request: ReadRequest, flagged: bool) -> Conversion:
    """A price per MW is for the row's whole interval."""
    per_row = bool(unit.mega and not unit.energy and not unit.hourly)
    text = f"{currency or request.currency or 'money'}/{unit.watts.removesuffix('h')}{'/h' * (not per_row)}"
    factor = (0.01 if unit.hundredths else 1) / (unit.mega or 1)
    return Conversion(factor, text, per_row, currency, assumed=not flagged and (per_row or not unit.mega))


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


def _flag(request: ReadRequest, physical: bool) -> Unit:
    """--unit, if it is of this kind. One import may hold both prices and power."""
    if not request.unit:
        return Unit()
    unit, kinds = unit_in(request.unit), {kind(name) for name, _ in request.series}
    if kinds == {Kind.LEVEL} and request.unit.lower() in PERCENT:
        return Unit(foreign="%")
    per_mw = unit.currency and not unit.energy and Kind.CAPACITY_PRICE not in kinds
    if not is_unit(request.unit) or not unit.mega or per_mw:
        raise AdapterError(
            f"--unit {request.unit} is unknown. Use MW, kW, MWh, kWh, or such as EUR/MWh, ct/kWh, EUR/MW/h."
        )
    fitting = {Kind.POWER, Kind.LEVEL}
    if Kind.DRIVER not in kinds and not (kinds - fitting if unit.currency else kinds & fitting):
        example = "MW or kWh" if unit.currency else "EUR/MWh or ct/kWh"
        raise AdapterError(f"--unit {request.unit} fits none of these series. They take such as {example}.")
    return unit if bool(unit.currency) != physical else Unit()


def _stated(table: Table, column: int, free: list[int], power: bool) -> Unit:
    """What the header, the cells, and any column of units or currencies say. They must agree."""
    *upper, lowest = table.headers[column] or ("",)
    in_header = [lowest, *([] if unit_in(lowest).mega else map(_without_sizes, upper))]
    texts = [*in_header, *sorted(units_in(table.cells(column)))]
    beside = [other for other in free if other != column and table.mostly(other, is_unit)]
    beside = [other for other in beside if _is_unit_of(table, other, power)]
    if column + 1 in beside and len(beside) > 1 and unit_in(table.samples[column + 1][0]).mega:
        beside = [column + 1]
    for other in beside:
        texts += sorted(cell for cell in set(table.cells(other)) if not is_missing(cell))
    units = {text: unit for text in texts if (unit := unit_in(text))}
    sizes = {unit.size: text for text, unit in units.items() if unit.mega}
    currencies = {
        unit.currency: text for text, unit in units.items() if unit.currency not in (None, *SHARED_SIGNS)
    }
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


def _is_unit_of(table: Table, column: int, power: bool) -> bool:
    """A price's unit may stand in two columns: its currency, and what it is paid for."""
    priced = unit_in(table.samples[column][0]).currency or says(table.labels[column], PRICE)
    return bool(priced) != power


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


def checked_currency(currency: str | None, where: str, request: ReadRequest) -> str | None:
    if currency and request.currency and not same_currency(currency, request.currency):
        raise AdapterError(
            f"{where} is in {currency}, but the desk's currency is {request.currency}. "
            f"Use a column or an export in {request.currency}."
        )
    return request.currency if currency in SHARED_SIGNS else currency
