"""The order sheet of `desk check`: the verdict and findings, then the order by hour and what it rests on."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from desk.config.market import Market
from desk.reports.document import Document, Record
from desk.reports.tables import Cell, Table, interval_table, local_time, mark_paper
from desk.reports.terminal import print_table, say, say_each, say_wrapped, show
from desk.wording import first_few

_MOST_FINDINGS = 6
_MOST_COLUMNS = 4  # portfolios side by side


def print_check(check: Record, market: Market, everything: bool) -> None:
    """Print the check of each zone, after a line on those in which something is wrong."""
    zones = check.by_zone if isinstance(check, Document) else {}
    if troubled := [name for name, zone in zones.items() if zone["findings"] or zone["failures"]]:
        say_wrapped(f"Someone must act in {', '.join(troubled)}.", "bold")
        say()
    for name, zone in zones.items():
        say(f"Zone {name}")
        _print_zone(zone, market, everything)
        say()
    if not zones:
        _print_zone(check, market, everything)


def _print_zone(check: Record, market: Market, everything: bool) -> None:
    """Print a table for each portfolio, or for several one table with a column each, or else their sum."""
    portfolios = check["portfolios"]

    def form(tables: str, with_ages: bool = True) -> None:
        _print_verdict(check, market, None if everything else _MOST_FINDINGS)
        if not (shown := [portfolio for portfolio in portfolios if _has_order(portfolio)]):
            say(f"Nothing is offered or traded for that day. Bid with: desk bid --date {check['date']}")
            return
        if tables == "each":
            for portfolio in shown:
                print_table(_hourly_table(check, market, portfolio, hourly=not everything))
                say()
        else:
            print_table(_joint_table(check, market, shown))
        say_wrapped("Selling is positive. Least and most are the whole position, at any prices.")
        say()
        print_table(_assets_table(portfolios))
        say_each(note for portfolio in portfolios for note in _notes(portfolio, market))
        if with_ages:
            say_each(_ages([asset for portfolio in portfolios for asset in portfolio["assets"]]))

    forms = partial(form, "each"), partial(form, "joint"), partial(form, "joint", with_ages=False)
    show(*forms, everything=everything, rest="--asset NAME shows one asset, and --all everything.")


def _has_order(portfolio: Record) -> bool:
    has_orders = any(asset["orders"] for asset in portfolio["assets"])
    return bool(has_orders or portfolio["reserve"] or portfolio["columns"]["position_mw"].any())


def _print_verdict(check: Record, market: Market, most: int | None) -> None:
    findings = check["findings"]
    verdict = "every promise can be kept, whatever clears"
    if findings:
        verdict = f"{len(findings)} finding{'' if len(findings) == 1 else 's'}"
        if others := sum(market.date_at(found["start"].timestamp()) != check["date"] for found in findings):
            verdict += f", {'all' if others == len(findings) else others} on other days"
    elif check["failures"]:
        verdict = "not every asset could be checked"
    elif check["risks"]:
        verdict = "every promise can be kept, but for the risk of curves"
    gate = "".join(
        f" {gate['market']} closes {local_time(market, gate['gate'], '%a %H:%M')}."
        for gate in check["gates"][:1]
    )
    say_wrapped(f"{check['date']}: {verdict}.{gate}", "bold")
    by_remedy: dict[tuple[str, str], list[str]] = defaultdict(list)
    for finding in findings[:most]:
        by_remedy[finding["asset"], finding["remedy"]].append("{asset}: {message}".format_map(finding))
    for (_, remedy), messages in by_remedy.items():
        say_each(messages)
        say(f"  {remedy}")  # on one line, so that its command can be copied
    if most and len(findings) > most:
        say(f"And {len(findings) - most} more; --all lists them.")
    if risks := check["risks"]:
        assets = first_few(dict.fromkeys(risk["asset"] for risk in risks))
        mw = max(risk["mw"] for risk in risks)
        say_wrapped(
            f"Risk for {assets}: some prices take up to {mw:g} MW that cannot be run. {risks[0]['remedy']}"
        )
    say()


def _hourly(check: Record, market: Market, columns: Record, title: str, hourly: bool) -> Table:
    table = interval_table(check["grid"], market.timezone, columns, title, hourly=hourly)
    return Table(table.headers, table.rows, table.title, decimals=1, figures=True)


def _hourly_table(check: Record, market: Market, portfolio: Record, hourly: bool) -> Table:
    own = portfolio["columns"]
    columns = {"Price": own["price"]} | ({"Traded": own["position_mw"]} if own["position_mw"].any() else {})
    columns |= {"At that price": own["expected_mw"], "Least": own["least_mw"], "Most": own["most_mw"]}
    if _exchange_gap_mw(portfolio):
        columns["At exchange"] = own["exchange_mw"]
    columns |= portfolio["reserve"]
    for asset in portfolio["assets"]:
        paths = [level for level in asset["levels"] if len(level["values"]) > 1]
        columns |= {_level_name(level): level["values"][1:] for level in paths}
    return _hourly(check, market, columns, mark_paper(f"{portfolio['portfolio']}, MW", portfolio), hourly)


def _joint_table(check: Record, market: Market, portfolios: Sequence[Record]) -> Table:
    """MW at the expected price for each portfolio, and the range of them all."""

    def total(field: str) -> np.ndarray:
        return np.sum([portfolio["columns"][field] for portfolio in portfolios], axis=0)

    columns = {"Price": np.fmax.reduce([portfolio["columns"]["price"] for portfolio in portfolios])}
    if 1 < len(portfolios) <= _MOST_COLUMNS:
        columns |= {mark_paper(own["portfolio"], own): own["columns"]["expected_mw"] for own in portfolios}
    columns |= {"All": total("expected_mw"), "Least": total("least_mw"), "Most": total("most_mw")}
    return _hourly(check, market, columns, "MW at the expected price", hourly=True)


def _exchange_gap_mw(portfolio: Record) -> float:
    """The most by which the exchange's copy trades otherwise at the expected prices."""
    own = portfolio["columns"]
    return round(float(np.abs(own.get("exchange_mw", own["expected_mw"]) - own["expected_mw"]).max()), 3)


def _level_name(level: Record) -> str:
    return f"{level['unit']} {_level_unit(level)}"


def _level_unit(level: Record) -> str:
    return str(level["measure"] or ("MWh" if level["level"] == "mwh" else level["level"]))


def _at_midnight(asset: Record) -> str:
    """What each unit has in store. That of a river is the sum of its reservoirs."""
    totals: dict[tuple[str, str], float] = {}
    for level in asset["levels"]:
        key = level["unit"], _level_unit(level)
        totals[key] = totals.get(key, 0.0) + level["values"][0]
    return ", ".join(f"{total:z,.1f} {measure}" for (_, measure), total in totals.items())


def _assets_table(portfolios: Sequence[Record]) -> Table:
    """A row for each asset: its orders, their range, its reserve, and its levels at midnight."""
    assets = [asset for portfolio in portfolios for asset in portfolio["assets"]]
    columns: dict[str, Callable[[Record], Cell]] = {
        "Asset": lambda asset: asset["asset"],
        "In force": lambda asset: ", ".join(map(_version, asset["orders"])) or "none open",
        "Least": lambda asset: asset["least_mw"],
        "Most": lambda asset: asset["most_mw"],
        "Reserve": lambda asset: ", ".join(f"{name} {mw:g}" for name, mw in asset["reserve_mw"].items()),
        "At midnight": _at_midnight,
    }
    filled = {name: cell for name, cell in columns.items() if any(cell(asset) != "" for asset in assets)}
    return Table.of(assets, filled, decimals=1)


def _version(order: Record) -> str:
    return f"{order['market']} v{order['version']}" + (" (manual)" if order["strategy"] == "manual" else "")


def _notes(portfolio: Record, market: Market) -> Iterator[str]:
    """What the exchange has instead, what is amiss with the order's files, and what a cycle must earn."""
    name = portfolio["portfolio"]
    for auction, state in portfolio["states"].items():
        if state in ("failed", "stale", "partial"):
            fault = "was exported or sent in an older version" if state == "stale" else f"is {state}"
            yield f"{name}: the order in {auction} {fault}; `desk status` says more."
    if gap_mw := _exchange_gap_mw(portfolio):
        yield f"{name}: at the expected price, the exchange's copy differs by up to {gap_mw:g} MW."
    for asset in portfolio["assets"]:
        for order in asset["orders"]:
            if (sent := order["at_exchange"]) not in (None, [order["version"]]):
                there = " and ".join(f"v{version}" for version in sent) or "nothing"
                yield f"{asset['asset']}: the exchange has {there}, not {_version(order)}. Run desk submit."
        if cycles := asset["cycles"]:
            money = _span([cycle["must_earn"] for cycle in cycles], 0)
            per_mwh = _span([cycle["must_earn"] / cycle["sold_mwh"] for cycle in cycles], 2)
            yield f"{asset['asset']}: a cycle must earn {money} {market.currency}, or {per_mwh} per MWh sold."


def _ages(assets: Sequence[Record]) -> Iterator[str]:
    """A line for the age of the market's series, and one for each asset's."""
    ages: dict[str, dict[str, str]] = defaultdict(dict)
    for row in (row for asset in assets for row in asset["inputs"]):
        owner, _, unit = row["owner"].partition("/")
        ages[owner or "the market"][f"{unit} {row['series']}".strip()] = _age(row["age_minutes"])
    for owner, own in ages.items():
        yield f"Age, {owner}: {', '.join(f'{series} {age}' for series, age in own.items())}."


def _span(values: Sequence[float], decimals: int) -> str:
    return " to ".join(dict.fromkeys(f"{value:z,.{decimals}f}" for value in (min(values), max(values))))


def _age(minutes: int) -> str:
    return (
        f"{minutes} min"
        if minutes < 120
        else f"{minutes // 60} h"
        if minutes < 2880
        else f"{minutes // 1440} d"
    )
