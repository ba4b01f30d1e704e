"""Converts a column from its own unit to that of its series, and a meter register to energy."""

import re
from dataclasses import dataclass, replace

import numpy as np

from adapters.errors import AdapterError, require
from adapters.files.layout.table import DataTable
from adapters.files.parsers.numbers import is_missing, units_in
from adapters.files.parsers.units import PERCENT, SHARED_SIGNS, UnitOfMeasure, is_unit, same_currency, unit_in
from adapters.files.parsers.words import says, words
from adapters.files.request import ReadRequest
from adapters.files.tidy import Floats, Integers
from adapters.files.time.clock import DAY, Clock
from adapters.files.time.timeline import Timeline
from adapters.files.values.measures import measures_of, stated_measure, takes_unit
from adapters.files.values.vocabulary import PRICE, kind
from adapters.series import Kind, is_water

_TONNES = ("t", "tonne", "ton", "tco2")
_REGISTER = (
    r"[ck]umul\w+|accumul\w+|cum|counter|odometer|lifetime|running total|totali[sz]er"
    r"|register (reading|value)|\w*zählerst[aä]nd\w*|zaehlerstand"
    r"|(meter|teller|måler|tæller)stand\w*|mätarställning"
)
_PERHAPS = r"register|readings?|total|index|stand|gesamt\w*|lectura|yield|today|tages\w+|[12] 8 0"
_CHOICE = "Give --meter register if it counts up, or --meter interval if each value is its interval's own."


@dataclass(frozen=True)
class Conversion:
    """How a column's numbers become MW, MWh or a price per MWh."""

    factor: float
    text: str  # the unit, for the notes
    per_interval: bool = False  # to be divided by the interval's hours
    currency: str | None = None
    assumed: bool = False
    offset: float = 0.0  # added after the factor, as for temperatures


def conversion_for(
    table: DataTable, column: int, free: list[int], series: str, request: ReadRequest
) -> Conversion:
    label, measures = table.labels[column], kind(series)
    where = f"{table.name}, {label!r}"
    if measures is Kind.WEATHER or is_water(series):
        return _measure_conversion(table, column, free, series, request)
    if measures is Kind.RATIO:
        plain_number = not (
            unit_in(label).mega or unit_in(label).currency or unit_in(label).foreign in PERCENT
        )
        require(plain_number, f"{where} has a unit, but {series} is a plain ratio. Name another column.")
        return Conversion(1, "no unit")
    physical = measures in (Kind.POWER, Kind.LEVEL, Kind.ENERGY)
    if measures is Kind.DRIVER:
        physical = not (unit_in(request.unit or label).currency or says(label, PRICE))
    unit = _stated_unit(table, column, free, physical)
    flag = _flagged_unit(request, physical) if series != "amount" else UnitOfMeasure()
    plain = unit.mega and (physical or (unit.currency and unit.energy))
    if flag and (plain or (measures in (Kind.LEVEL, Kind.ENERGY) and unit)) and flag.size != unit.size:
        raise AdapterError(
            f"{where} states its own unit, which is not {request.unit}. "
            "Leave out --unit, or correct the file."
        )
    title = (
        UnitOfMeasure()
        if flag or unit.mega or (unit.foreign and physical)
        else _unit_in_titles(table, physical)
    )
    sized = next((stated for stated in (flag, unit, title) if stated.mega), flag or unit)
    if measures is Kind.DRIVER:
        return _driver_conversion(sized)
    if physical and unit.currency:
        raise AdapterError(f"{where} holds money, but {series} does not. Name another column.")
    if measures in (Kind.LEVEL, Kind.ENERGY):
        return _level_conversion(sized, label, where, request)
    if unit.foreign and not flag and not (series == "carbon-price" and unit.foreign in _TONNES):
        raise AdapterError(
            f"{where} is in a unit ({unit.foreign}) that cannot be converted. "
            f"Convert it to {'MW, kW, MWh or kWh' if physical else 'money per MWh'}, "
            f"or give the unit with --unit."
        )
    if physical:
        return Conversion(sized.mega or 1, sized.watts, sized.energy, assumed=not sized.mega)
    currency = unit.currency or flag.currency or _unit_in_titles(table, False, False).currency
    currency = checked_currency(currency or table.layout.currency, where, request)
    if series in ("amount", "carbon-price"):
        return Conversion(1, f"{currency or 'money'}{'' if series == 'amount' else '/t'}", currency=currency)
    if measures is Kind.CAPACITY_PRICE:
        return _capacity_conversion(sized, currency, request, bool(flag))
    return _price_conversion(
        replace(sized, currency=sized.currency or currency), currency, label, where, request
    )


def _measure_conversion(
    table: DataTable, column: int, free: list[int], series: str, request: ReadRequest
) -> Conversion:
    """Converts water or weather. A volume in a column of flow is that of each row's interval."""
    where = f"{table.name}, {table.labels[column]!r}"
    _flagged_unit(request, True)  # raises unless --unit fits some series of the import
    if not measures_of(series):
        return Conversion(1, "its own unit")
    texts = [table.labels[column], *units_in(table.cells(column))]
    for beside in free:
        if says(table.labels[beside], "units?|enhet|einheit") and not table.holds_numbers(beside):
            texts += sorted(set(table.cells(beside)))
    unit = stated_measure(series, texts, table.titles, request.unit, where)
    if unit is None:
        stored = "m3/s" if is_water(series) else next(iter(measures_of(series).values())).text
        return Conversion(1, stored, assumed=True)
    if unit.text == "%" and is_water(series):
        if not request.capacity_mwh:
            raise AdapterError(f"{where} is in %, and the reservoir's size is not known. Give it in Mm3.")
        return Conversion(request.capacity_mwh / 100, f"% of {request.capacity_mwh:g} Mm3")
    if unit.kind is not kind(series):
        return Conversion(unit.factor * 1e6 / 3600, unit.text, per_interval=True)
    return Conversion(unit.factor, unit.text, offset=unit.offset)


def _driver_conversion(unit: UnitOfMeasure) -> Conversion:
    """Converts a driver to MW or a price per MWh, so that files in GW and in MWh agree."""
    if not unit.mega or unit.heat_unit:
        return Conversion(1, "its own unit")
    if unit.currency:
        return Conversion((0.01 if unit.hundredths else 1) / unit.mega, f"{unit.currency}/{unit.watts}")
    return Conversion(unit.mega, unit.watts, unit.energy)


def _level_conversion(unit: UnitOfMeasure, label: str, where: str, request: ReadRequest) -> Conversion:
    if unit.foreign in PERCENT:
        if request.capacity_mwh is None:
            raise AdapterError(f"{where} is in %, and the storage's size is not known. Give it in MWh.")
        return Conversion(request.capacity_mwh / 100, f"% of {request.capacity_mwh:g} MWh")
    # Control systems write a bare "SoC" in percent or as a share.
    if not unit.energy and (unit or says(label, "so ?c|charge|lade(zu)?stand")):
        fault = f"is in {unit.foreign or unit.watts}" if unit else "has no unit"
        raise AdapterError(f"{where} {fault}, and a state of charge needs one of --unit MWh, kWh or %.")
    return Conversion(unit.mega or 1, unit.watts if unit else "MWh", assumed=not unit)


def _capacity_conversion(
    unit: UnitOfMeasure, currency: str | None, request: ReadRequest, flagged: bool
) -> Conversion:
    """Converts to a price per MW and hour. A price per MW is for the row's whole interval."""
    per_row = bool(unit.mega and not unit.energy and not unit.hourly)
    money = currency or request.currency or "money"
    text = f"{money}/{unit.watts.removesuffix('h')}{'' if per_row else '/h'}"
    factor = (0.01 if unit.hundredths else 1) / (unit.mega or 1)
    return Conversion(factor, text, per_row, currency, assumed=not flagged and (per_row or not unit.mega))


def _price_conversion(
    unit: UnitOfMeasure, currency: str | None, label: str, where: str, request: ReadRequest
) -> Conversion:
    if unit.mega and (
        not unit.energy or (not unit.currency and (unit.mega != 1 or "pri" not in words(label)))
    ):
        raise AdapterError(
            f"{where} is in {unit.watts}, which is not plainly a price per MWh. "
            "Name another column, or give --unit, such as EUR/MWh or ct/kWh."
        )
    money = f"{currency or request.currency or 'money'}{' cents' if unit.hundredths else ''}"
    text = f"{money}/{unit.watts if unit.mega else 'MWh'}"
    return Conversion(
        (0.01 if unit.hundredths else 1) / (unit.mega or 1), text, currency=currency, assumed=not unit
    )


def _flagged_unit(request: ReadRequest, physical: bool) -> UnitOfMeasure:
    """--unit, if it is of this kind. One import may hold both prices and power."""
    if not request.unit or any(takes_unit(name, request.unit) for name, _ in request.series):
        return UnitOfMeasure()
    unit, kinds = unit_in(request.unit), {kind(name) for name, _ in request.series}
    if kinds <= {Kind.FLOW, Kind.VOLUME}:
        raise AdapterError(f"--unit {request.unit} is not one of water. Use m3/s, l/s, Mm3, m3 or %.")
    if kinds == {Kind.WEATHER}:
        raise AdapterError(
            f"--unit {request.unit} fits none of these series. Wind takes m/s, km/h, kn or mph, temperature "
            "C, K or F, radiation W/m2, and cloud cover share, % or okta. Other weather is stored as it is."
        )
    if kinds in ({Kind.LEVEL}, {Kind.ENERGY}) and request.unit.lower() in PERCENT:
        return UnitOfMeasure(foreign="%")
    per_mw = unit.currency and not unit.energy and Kind.CAPACITY_PRICE not in kinds
    if not is_unit(request.unit) or not unit.mega or per_mw:
        raise AdapterError(
            f"--unit {request.unit} is unknown. Use MW, kW, MWh, kWh, or such as EUR/MWh, ct/kWh, EUR/MW/h."
        )
    fitting = {Kind.POWER, Kind.LEVEL, Kind.ENERGY}
    if Kind.DRIVER not in kinds and not (kinds - fitting if unit.currency else kinds & fitting):
        example = "MW or kWh" if unit.currency else "EUR/MWh or ct/kWh"
        raise AdapterError(f"--unit {request.unit} fits none of these series. They take such as {example}.")
    return unit if bool(unit.currency) != physical else UnitOfMeasure()


def _stated_unit(table: DataTable, column: int, free: list[int], power: bool) -> UnitOfMeasure:
    """The unit that the header, the cells and any column of units or currencies state. They must agree."""
    *upper, lowest = table.headers[column] or ("",)
    in_header = [lowest, *([] if unit_in(lowest).mega else map(_without_sizes, upper))]
    texts = [*in_header, *sorted(units_in(table.cells(column)))]
    beside = [neighbor for neighbor in free if neighbor != column and table.mostly(neighbor, is_unit)]
    beside = [neighbor for neighbor in beside if _is_unit_of(table, neighbor, power)]
    if column + 1 in beside and len(beside) > 1 and unit_in(table.samples[column + 1][0]).mega:
        beside = [column + 1]
    for neighbor in beside:
        texts += sorted(cell for cell in set(table.cells(neighbor)) if not is_missing(cell))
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
    sized = next((unit for unit in units.values() if unit.mega), UnitOfMeasure())
    currency = next(filter(None, [*currencies, *(unit.currency for unit in units.values())]), None)
    foreign = next((unit.foreign for unit in units.values() if unit.foreign), None)
    return replace(sized, currency=currency, foreign=foreign)


def _is_unit_of(table: DataTable, column: int, power: bool) -> bool:
    """Whether a column of units is about power, or else about prices, as `power` asks."""
    priced = unit_in(table.samples[column][0]).currency or says(table.labels[column], PRICE)
    return bool(priced) != power


def _without_sizes(text: str) -> str:
    """The text without a plant's size, as in "North Bank, 160 MW", which is not the unit of its data."""
    if re.search(r"(?i)capacity|installed|rated|nenn", text):
        return ""
    return re.sub(r"(?i)(?<![\d-])\d{1,3}([.,]\d+)* ?[kmg]wh?\b", "", text)


def _unit_in_titles(table: DataTable, power: bool, sized: bool = True) -> UnitOfMeasure:
    clauses = [clause for title in table.titles for clause in re.split(r"[,;] | and | und ", title)]
    units = {unit_in(_without_sizes(clause)) for clause in clauses}
    units = {unit for unit in units if (unit.mega or not sized) and bool(unit.currency) != power}
    sizes = (unit.mega for unit in map(unit_in, clauses) if not unit.currency)
    hinted = power and not units and any(size not in (None, 1) for size in sizes)
    if sized and (len(units) > 1 or hinted):
        raise AdapterError(
            f"{table.name} mentions units that may or may not be the column's. Say which applies with --unit."
        )
    return next(iter(units)) if len({unit.currency for unit in units}) == 1 else UnitOfMeasure()


def checked_currency(currency: str | None, where: str, request: ReadRequest) -> str | None:
    if currency and request.currency and not same_currency(currency, request.currency):
        raise AdapterError(
            f"{where} is in {currency}, but the desk's currency is {request.currency}. "
            f"Use a column or an export in {request.currency}."
        )
    return request.currency if currency in SHARED_SIGNS else currency


def energy_per_interval(
    table: DataTable, column: int, values: Floats, unit: Conversion, timeline: Timeline, request: ReadRequest
) -> tuple[Floats, list[str]]:
    """The values as they are, or a register's differences with a note."""
    label = table.labels[column]
    if request.meter == "interval" or not (unit.per_interval or unit.assumed or request.meter):
        return values, []
    rows = np.flatnonzero(timeline.exists & ~np.isnan(values[:, 0]))
    rows = rows[np.argsort(timeline.starts[rows], kind="stable")]
    starts, readings = timeline.starts[rows], values[rows, 0]
    if not request.meter and not says(label, _REGISTER):
        hinted = says(label, _PERHAPS) or any(says(title, _REGISTER) for title in table.titles)
        if _counts_up(starts, readings, hinted, request):
            raise AdapterError(f"{table.name}: {label!r} only rises, as a meter's register does. {_CHOICE}")
        return values, []
    if not unit.per_interval:
        raise AdapterError(
            f"{table.name}: {label!r} is a register, which counts energy. Give --unit kWh or MWh."
        )
    steps, apart = np.diff(readings), np.diff(starts)
    later = replace(table, rows=table.rows[rows[1:]])
    repeated = (apart == 0) & (steps != 0)
    later.refuse(repeated, "a second reading for one time. Choose a register with --where.")
    fault = (
        "the register falls. Split the file where the meter was reset or changed, or give --meter interval"
    )
    later.refuse(steps < 0, f"{fault} if each value is its interval's own.", column)
    # What was produced across a gap belongs to no one interval.
    joined = apart == timeline.minutes[rows[:-1]] * 60
    require(joined.any(), f"{table.name}: a register needs a reading at both ends of an interval.")
    energy = np.full_like(values, np.nan)
    energy[(rows[1:] if timeline.names_ends else rows[:-1])[joined], 0] = steps[joined]
    return energy, [f"Meter: {label!r} is a register, so each value is the difference between readings"]


def _counts_up(starts: Integers, readings: Floats, hinted: bool, request: ReadRequest) -> bool:
    """Whether the values rise for longer than output does. Some registers start anew each midnight."""
    steps = np.diff(readings)
    if len(steps) < 2 or not np.diff(starts).all():
        return False
    wall = Clock(request.market_timezone).wall(starts)
    overnight = (np.diff(wall // DAY) > 0) | (np.diff((wall - 1) // DAY) > 0)
    rises = steps[steps > 0]
    if (steps[~overnight] < 0).any() or overnight.all():
        return False
    if hinted:
        return len(rises) >= 3
    # A morning's sun rises from nothing, and a plant ramps in equal steps.
    long = starts[-1] - starts[0] >= 16 * 3600
    return len(rises) >= 7 and len(set(rises.round(6))) > 2 and (long or readings[0] > 0.2 * readings[-1])
