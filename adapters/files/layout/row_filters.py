"""Which rows to read, in a file that lists several zones, meters or auctions one below the other."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from adapters.errors import AdapterError
from adapters.files.layout.table import NAMING, DataTable, column_named
from adapters.files.parsers import markets
from adapters.files.parsers.bidding_zones import same_zone, zone_named, zones_in
from adapters.files.parsers.times import is_dated
from adapters.files.parsers.words import says, words
from adapters.files.request import ReadRequest
from adapters.series import Kind, kind_of

_AREA = (
    r"\w*area|\w*zone|bzn|mba|map ?code|country|land|pays|pa[ií]s|region|gebiet|\w*område|iso\d?|domain"
    r"|market|location|hub|eic"
)
_MARKET = r"market|markt|auction|auktion|product\w*|produkt\w*|reserves?|type|session|segment|series|name"
# Whole headers of columns whose every value must be understood.
_AREA_WORDS = r"\w*(area|zone|område|gebiet|gebied|alue)|bzn|mba|zona|strefa|region|country|domain|map"
_AREA_HEADER = rf"(?!time|zeit|tid)(\w+ )?(?!\w*value)({_AREA_WORDS})( code| name| id)?"
_PRODUCT_HEADER = r"(produ[ck]t[oy]?|produit|prodotto|au[ck]tion|reserve|service) ?(type?|name|art)?"
_ANY_PRODUCT = r"(base|(off)?peak|hour|quarter)\w*|spot|power|energy|electricity|strom|standard|[hq]?\d+"
_OBIS = re.compile(r"(\d+)-\d+:(\d+)\.(\d+)\.\d+.*")
_CONTRACTS = {"A01": "day-ahead", "A07": "intraday"}  # ENTSO-E's codes


def filter_rows(table: DataTable, request: ReadRequest) -> DataTable:
    """Keeps the rows that --where asks for, and those of the desk's zone and the series' auction."""
    table, chosen = rows_where(table, request.where)
    names = [name for name, _ in request.series]
    for column in range(len(table.labels)):
        if column not in chosen:
            table = _keep_meter(table, column, names)
            _require_known_codes(table, column, request)
        if table.holds_numbers(column) and not says(table.labels[column], "sequence"):
            continue
        if all(map(is_dated, table.samples[column][:3])):
            continue
        if _lists_zones(table, column, request.zone):
            table = _keep_zone(table, column, request, column in chosen)
        elif column not in chosen:
            for narrow in (_keep_market, _keep_direction, _keep_sequence):
                table = narrow(table, column, names)
    return table


def rows_where(table: DataTable, conditions: tuple[str, ...]) -> tuple[DataTable, set[int]]:
    """The rows that have one of the wanted values in each named column, and those columns."""
    wanted: dict[int, set[str]] = {}
    for condition in conditions:
        name, equals, value = condition.partition("=")
        if not equals:
            raise AdapterError(f"--where {condition!r} needs the form COLUMN=VALUE.")
        wanted.setdefault(column_named(table, name.strip(), "--where"), set()).add(value)
    for column, values in wanted.items():
        cells, plain = table.cells(column), set(map(_normalize, values))
        matching = {cell for cell in set(cells) if _normalize(cell) in plain}
        # One of several values may be absent, as a day register is on a Sunday. But it may be misspelt.
        plain -= set(map(_normalize, matching))
        absent = [f"{table.labels[column]}={value}" for value in sorted(values) if _normalize(value) in plain]
        if not matching:
            raise AdapterError(
                f"{table.name}: no row has {absent[0]!r}. That column has {_list_values(cells)}."
            )
        table = _keep_rows(table, column, matching)
        table = replace(table, notes=(*table.notes, *(f"Rows: none has {text!r}" for text in absent)))
    return table, set(wanted)


def _require_known_codes(table: DataTable, column: int, request: ReadRequest) -> None:
    """Refuses prices whose column of areas or of products names none that the desk knows."""
    header, name, cells = words(table.labels[column]), request.series[0][0], set(table.samples[column])
    if kind_of(name) not in (Kind.PRICE, Kind.CAPACITY_PRICE) or not cells:
        return
    if request.zone and re.fullmatch(_AREA_HEADER, header):
        prices = table.holds_numbers(column) and any(len(cell) > 1 for cell in cells)
        known, what = prices or _lists_zones(table, column, request.zone), request.zone
    elif re.fullmatch(_PRODUCT_HEADER, header) and (markets.market_of(name) or markets.direction_of(name)):
        tests = (markets.markets_in, markets.direction_in, _zone_in_cell)
        understood = (says(cell, _ANY_PRODUCT) or any(test(cell) for test in tests) for cell in cells)
        known, what = len(cells) > 3 or any(understood), name  # so many are delivery periods
    else:
        return
    if not known:
        raise AdapterError(
            f"{table.name}: {table.labels[column]!r} has {_list_values(cells)}, which is unknown. "
            f'Only if one of them means {what}, choose it with --where "{table.labels[column]}=VALUE".'
        )


def _keep_meter(table: DataTable, column: int, names: list[str]) -> DataTable:
    """Keeps a meter's feed-in (OBIS 1-b:2.d.e, the load profile first), and refuses several locations."""
    if "production" not in names:
        return table
    # In place of an OBIS code, MSCONS may name a medium, such as the energy lost to redispatch.
    is_product = table.sheet.form.startswith("MSCONS") and table.labels[column] == "obis"
    if table.mostly(column, _OBIS.fullmatch) or (is_product and table.samples[column]):
        codes = [match for cell in set(table.cells(column)) if (match := _OBIS.fullmatch(cell))]
        fed = [code for code in codes if code.group(1, 2) == ("1", "2")]
        kept = [code[0] for code in fed if code[3] == "29"] or [code[0] for code in fed]
        return _narrow(table, column, kept.__contains__, "energy fed into the grid (OBIS 1-1:2.29.0)")
    if table.labels[column] == "location" and len(set(cells := table.cells(column))) > 1:
        raise AdapterError(
            f"{table.name} has the locations {_list_values(cells)}. Choose one with --where location=VALUE."
        )
    return table


def _normalize(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", text).casefold().split())


def _list_values(cells: Iterable[str]) -> str:
    values = sorted(set(cells))
    return ", ".join(repr(value[:40]) for value in values[:8]) + (" and more" if values[8:] else "")


def _keep_rows(table: DataTable, column: int, values: set[str]) -> DataTable:
    kept = np.array([cell in values for cell in table.cells(column)])
    return table.only(kept, f"Rows: those where {table.labels[column]!r} is {_list_values(values)}")


def _narrow(table: DataTable, column: int, fits: Callable[[str], bool], wanted: str) -> DataTable:
    """Keeps the rows whose cell fits, and refuses a table that has none."""
    values = set(table.cells(column))
    if not (kept := set(filter(fits, values))):
        raise AdapterError(
            f"{table.name}: {table.labels[column]!r} has only {_list_values(values)}, which is not {wanted}. "
            "To read it all the same, choose it with --where."
        )
    return table if kept == values else _keep_rows(table, column, kept)


def _add_topics(table: DataTable, column: int) -> DataTable:
    """Records the column's values as topics, which hold for the whole table as a title does."""
    return replace(table, topics=(*table.topics, *sorted(set(table.samples[column]))))


def _zone_in_cell(cell: str) -> str | None:
    found = zones_in(cell)
    return zone_named(cell) or (found.pop() if len(found) == 1 else None)


def _lists_zones(table: DataTable, column: int, zone: str | None) -> bool:
    label = table.labels[column]
    if says(label, "time ?zone|zeitzone"):
        return False
    if says(label, _AREA) or re.fullmatch(_AREA_HEADER, words(label)):
        own = zone and any(same_zone(cell, zone) for cell in table.samples[column])
        return bool(own) or table.mostly(column, lambda cell: "|" in cell or _zone_in_cell(cell))
    return table.mostly(column, lambda cell: len(cell) > 2 and cell.isupper() and zone_named(cell))


def _keep_zone(table: DataTable, column: int, request: ReadRequest, chosen: bool) -> DataTable:
    zone, values = request.zone, set(table.cells(column)) - {""}
    wanted = {value for value in values if zone is None or same_zone(_zone_in_cell(value) or value, zone)}
    # Fuel is traded abroad, and a neighbor's wind moves the price at home.
    abroad = all(kind_of(name) in (Kind.DRIVER, Kind.COMMODITY) for name, _ in request.series)
    if abroad and (chosen or not wanted):
        return table
    if not wanted:
        raise AdapterError(
            f"{table.name} is for {_list_values(values)}, but the desk's zone is {zone}. "
            f"Export {zone} instead."
        )
    if zone is None and len({_zone_in_cell(value) or value for value in wanted}) > 1:
        raise AdapterError(
            f"{table.name} has rows for {_list_values(values)}. Set zone in desk.toml, "
            f'or choose one with --where "{table.labels[column]}={min(wanted)}".'
        )
    return _add_topics(table if wanted == values else _keep_rows(table, column, wanted), column)


def _keep_market(table: DataTable, column: int, names: list[str]) -> DataTable:
    label = table.labels[column]
    auctioned = [name for name in names if markets.market_of(name) or markets.direction_of(name)]
    coded = says(label, "market agreement|contract type")

    def named(cell: str) -> set[str]:
        return markets.markets_in(_CONTRACTS.get(cell, cell) if coded else cell)

    if not auctioned or says(label, "comment|note|remark") or not any(map(named, table.samples[column])):
        return table
    if not says(label, _MARKET) and not table.mostly(column, named):
        return table
    own = {cell for cell in set(table.cells(column)) if named(cell)}
    own = {
        cell for cell in own if not any(markets.only_other_markets(named(cell), name) for name in auctioned)
    }
    fits = own.__contains__ if own else lambda cell: not named(cell)
    return _add_topics(_narrow(table, column, fits, " and ".join(auctioned)), column)


def _keep_direction(table: DataTable, column: int, names: list[str]) -> DataTable:
    """Keeps the rows of the series' direction, unless the columns are by direction already."""
    ways = {markets.direction_of(name) for name in names}
    if ways == {None} or not says(table.labels[column], f"{_MARKET}|direction|richtung"):
        return table
    by_column = any(
        markets.direction_in(label) and says(label, r"\w*pr[ie]+[cs]\w*") for label in table.labels
    )
    if by_column or not table.mostly(column, markets.direction_in):
        return table
    if len(ways) > 1:
        raise AdapterError(
            f"{table.name} lists the directions one below the other. Read one series at a time."
        )
    cells = table.cells(column)
    for cell in dict.fromkeys(cells):
        if not markets.direction_in(cell) and not markets.markets_in(cell):
            fault = f"{table.place(cells.index(cell), column)}: {cell[:40]!r} is neither up nor down."
            raise AdapterError(f"{fault} Correct it, or choose rows with --where.")
    return _narrow(table, column, lambda cell: markets.direction_in(cell) in ways, names[0])


def _keep_sequence(table: DataTable, column: int, names: list[str]) -> DataTable:
    """Keeps one of the auctions that ENTSO-E numbers. Only the first day-ahead one is coupled."""
    if not says(table.labels[column], "sequence") or any(kind_of(name) is not Kind.PRICE for name in names):
        return table
    cells = table.cells(column)
    numbers = {cell: "".join(re.findall(r"\d", cell)) or "1" for cell in set(cells)}
    if not set(numbers.values()) <= set("123") or (len(cells) == len(numbers) > 1 and not table.layout.name):
        return table  # it counts the rows
    intraday = re.fullmatch(r"ida(\d)-price", names[0])
    wanted, what = (intraday[1], names[0]) if intraday else ("1", "the coupled auction")
    return _narrow(table, column, lambda cell: numbers[cell] == wanted, what)


def distinguishing_advice(
    table: DataTable, row: int, rival: int, free: list[int], names_series: Callable[[str], bool]
) -> str:
    """How to choose between two rows for one interval. `free` are the columns that are not being read."""
    first, second = table.sheet.row(table.rows[row]), table.sheet.row(table.rows[rival])

    def names_things(column: int) -> bool:
        kinds = set(table.cells(column))
        few = 2 * len(kinds) <= len(table.rows) and all(kind.isdigit() for kind in kinds)
        return few or not table.holds_numbers(column) or says(table.labels[column], NAMING)

    differing = [column for column in free if first[column] != second[column] and names_things(column)]
    for column in sorted(differing, key=lambda column: len(set(table.cells(column))))[:1]:
        cells, label = table.cells(column), table.labels[column]
        examples = sorted(filter(names_series, set(cells)))
        if not examples or {first[column], second[column]} <= set(examples):
            examples = [first[column]]
        flags = " ".join(f'--where "{label}={cell[:40]}"' for cell in examples[:4])
        return f"{label!r} has {_list_values(cells)}. Choose rows with --where, such as {flags}."
    return "Remove the wrong row."
