"""Settled days: their ledger lines, revenue by market and cost by kind, and differences from a statement.

An account is one asset's figures for one day. A total sums several; see `api.documents.money.total_record`.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import zip_longest

from desk.config.market import Market
from desk.reports.document import Record
from desk.reports.tables import Cell, Columns, Table, flat_table, local_time, mark_paper
from desk.reports.terminal import print_table, say, say_each, say_wrapped, show

_COSTS = ("production-cost", "start-cost", "fees")
_ROUNDING = 0.005  # in each interval
_MOST_NOTES = 4
_FIGURES: dict[str, Callable[[Record], float | None]] = {
    "Day-ahead": lambda account: account["day_ahead_revenue"],
    "Intraday": lambda account: account["intraday_revenue"],
    "Capacity": lambda account: account["capacity_revenue"],
    "Balancing": lambda account: account["balancing_revenue"],
    "Imbalance": lambda account: account["imbalance_revenue"],
    "Subsidy": lambda account: account["subsidy"],
    "Costs": lambda account: -account["production_cost"] - account["subsidy"] - account["fees"],
    "Realized": lambda account: account["realized_profit"],
    "Expected": lambda account: account["expected_profit"],
}
_OPTIONAL = ("Intraday", "Capacity", "Balancing", "Subsidy", "Costs")
_RARE = ("heat_mwh", "provisional")  # fields that an account has only where they apply
_PERIODS: dict[str, Callable[[Record], str]] = {
    "Day": lambda account: str(account["date"]),
    "Month": lambda account: mark_paper(f"{account['date']:%Y-%m}", account),
    "Asset": lambda account: account["asset"],
}
_FLAGS = {
    "activation_inferred": "Activation is inferred from the balancing price",
    "acceptance_inferred": "Acceptance of blocks or capacity bids is inferred from the prices",
    "support_estimated": "Support rests on an estimated reference-price",
    "provisional": "Imbalance is booked without netting, until the rest of the portfolio has its meters",
}
_FEWER_ROWS = (40, 20, 10, 3, 0)
_SUMS = ("ledger", "statement", "difference")
_MISSING_IN = {"missing in ledger": "ledger", "missing in statement": "statement"}


def accounts_csv(accounts: Sequence[Record]) -> Table:
    """A row for each account, ending in a column of revenue for each market."""
    revenues = sorted((account["by_market"] for account in accounts), key=len, reverse=True)
    zeros = {market: 0.0 for by_market in revenues for market in by_market}
    figures = [key for key in accounts[0] if key not in ("by_market", "notes", *_RARE)] if accounts else []
    last = [key for key in _RARE if any(key in account for account in accounts)]
    return flat_table(
        [
            {key: account[key] for key in figures}
            | zeros
            | account["by_market"]
            | {key: account.get(key) for key in last}
            for account in accounts
        ]
    )


def settled_csv(settled: Record) -> Table:
    return flat_table(settled["lines"]) if "lines" in settled else accounts_csv(settled["assets"])


def print_settled(settled: Record, market: Market, everything: bool) -> None:
    """Print each asset by day or by month, or failing that a row for each asset."""
    accounts, currency = settled["assets"], market.currency
    if settled.get("lines"):
        print_table(_lines_table(settled["lines"], market))
        say()

    def each_asset(period: str) -> None:
        totals = {total["asset"]: total for total in settled["total"]["per_asset"]}
        for asset in dict.fromkeys(account["asset"] for account in accounts):
            print_table(_money_table(totals[asset]["accounts"], period, f"{asset}, {currency}"))
            say_wrapped(f"By source: {sources_in_words(totals[asset])}.")
            _print_remarks(totals[asset]["accounts"])

    def each_book() -> None:
        for book, total in settled["total"]["books"].items():
            print_table(
                _money_table(total["accounts"], "Asset", f"{book.title()} days, {total['span']}, {currency}")
            )
            say()
            print_table(sources_table(total, currency))
            _print_remarks(total["accounts"])

    periods = (
        ["Day", "Month"] if len({account["date"].replace(day=1) for account in accounts}) > 1 else ["Day"]
    )
    show(*(partial(each_asset, period) for period in periods), each_book, everything=everything)


def _lines_table(lines: Sequence[Record], market: Market) -> Table:
    columns: Columns = {
        "Asset": "asset",
        "Start": lambda line: local_time(market, line["start"], "%m-%d %H:%M %Z"),
        "Kind": "kind",
        "MWh": "mwh",
        market.currency: "amount",
        "Note": lambda line: " ".join(filter(None, [line["basis"], line["correction"] and "correction"])),
    }
    return Table.of(lines, columns)


def _money_table(accounts: Sequence[Record], period: str, title: str) -> Table:
    groups: dict[str, list[Record]] = defaultdict(list)
    for account in accounts:
        groups[_PERIODS[period](account)].append(account)

    def sums(figure: Callable[[Record], float | None]) -> list[float | None]:
        known = ([cash for cash in map(figure, own) if cash is not None] for own in groups.values())
        return [float(sum(amounts)) if amounts else None for amounts in known]

    columns = {name: sums(figure) for name, figure in _FIGURES.items()}
    shown = {name: cells for name, cells in columns.items() if any(cells) or name not in _OPTIONAL}
    rows = list(zip(groups, *shown.values(), strict=True))
    return Table([period, *shown], rows, title, decimals=2 if len(shown) < 7 and period == "Day" else 0)


def pooling_gain(accounts: Sequence[Record]) -> float:
    """What netting imbalance within the portfolio saved; 0 if that is only the rounding of the shares."""
    pooled = [account for account in accounts if account["pooling_gain"]]
    gain = round(sum((account["pooling_gain"] for account in pooled), 0.0), 2)
    return gain if abs(gain) > _ROUNDING * sum(account["intervals"] for account in pooled) else 0.0


def sources_table(total: Record, currency: str) -> Table:
    """Revenue by market beside cost by kind. The two sums add up to realized profit."""
    revenue = {name: cash for name, cash in total["by_source"].items() if name not in _COSTS}
    costs = {name: total["by_source"][name] for name in _COSTS if name in total["by_source"]}
    rows = [
        [*earned, *spent] for earned, spent in zip_longest(revenue.items(), costs.items(), fillvalue=("", ""))
    ]
    rows.append(["Total", sum(revenue.values()), "Total", sum(costs.values(), 0.0)])
    return Table(["Revenue by market", currency, "Cost by kind", currency], rows)


def compared_sources_table(totals: Mapping[str, Record], title: str = "") -> Table:
    """Revenue and cost by source, with a column for each asset or strategy."""
    columns = [total["by_source"] for total in totals.values()]
    names = sorted(dict.fromkeys(name for column in columns for name in column), key=_COSTS.__contains__)
    rows: list[list[Cell]] = [[name, *(column.get(name, 0.0) for column in columns)] for name in names]
    rows.append(["Profit", *(sum(column.values()) for column in columns)])
    if any(saved := [pooling_gain(total["accounts"]) for total in totals.values()]):
        rows.append(["of which pooling saved", *saved])
    return Table(["Source", *totals], rows, title, decimals=0)


def sources_in_words(total: Record) -> str:
    return ", ".join(f"{name} {cash:z,.0f}" for name, cash in total["by_source"].items())


def _remark(applies: list[bool], text: str, noun: str) -> list[str]:
    """The text, with a count unless it applies to every account; nothing if it applies to none."""
    share = "" if all(applies) else f" ({sum(applies)} of {len(applies)} {noun})"
    return [f"{text.removesuffix('.')}{share}."] if any(applies) else []


def assumed_in(accounts: Sequence[Record], noun: str) -> list[str]:
    """What was assumed in counting the accounts' money. `noun` is what they are counted as."""
    remarks = []
    for flag, text in _FLAGS.items():
        remarks += _remark([account.get(flag, False) for account in accounts], text, noun)
    notes = Counter(note for account in accounts for note in account["notes"])
    for note, _ in notes.most_common(_MOST_NOTES):
        remarks += _remark([note in account["notes"] for account in accounts], note, noun)
    if len(notes) > _MOST_NOTES:
        remarks.append(
            f"And {len(notes) - _MOST_NOTES} more remarks; --json of settle or backtest lists them."
        )
    return remarks


def _noun(accounts: Sequence[Record]) -> str:
    return "asset-days" if len({account["asset"] for account in accounts}) > 1 else "days"


def account_remarks(accounts: Sequence[Record]) -> list[str]:
    """What pooling saved, and what was assumed."""
    saved = pooling_gain(accounts)
    pooling = [f"Pooling saved {saved:,.2f}, by netting imbalance within the portfolio."] if saved else []
    return pooling + assumed_in(accounts, _noun(accounts))


def _print_remarks(accounts: Sequence[Record]) -> None:
    remark = partial(_remark, noun=_noun(accounts))
    say_each(remark([day["paper"] for day in accounts], "Paper bid: no money changed hands"))
    say_each(remark([day["simulated"] for day in accounts], "Output is simulated, as in a back-test"))
    say_each(account_remarks(accounts))
    say_each(remark([not day["lines_added"] for day in accounts], "Settled before, and nothing changed"))
    if corrections := sum(day["lines_added"] for day in accounts if day["version"] > 1):
        say_wrapped(f"Added {corrections:,} correcting lines.")
    say()


def differences_csv(result: Record) -> Table:
    return flat_table(result["differences"], ("kind", "start", "minutes", *_SUMS, "status"))


def print_reconciliation(result: Record, market: Market, everything: bool) -> None:
    show(
        *(partial(_print_largest, result, market, most) for most in (None, *_FEWER_ROWS)),
        everything=everything,
    )


def _print_largest(result: Record, market: Market, most: int | None) -> None:
    """Print the `most` largest differences of each kind, and the totals."""
    say_each(result["notes"])
    say()
    for total in result["totals"]:
        if total["differing"] and most != 0:
            _print_differences(result, total, market, most)
    whose = result["assets"][0] if len(result["assets"]) == 1 else f"{len(result['assets'])} assets"
    columns = {key.title(): key for key in ("kind", "intervals", "differing", *_SUMS)}
    print_table(
        Table.of(result["totals"], columns, f"{whose}, {result['from']} to {result['to']}, {market.currency}")
    )
    say_each(result["warnings"])
    say(
        "The statement agrees with the ledger."
        if result["matches"]
        else "The statement and the ledger differ."
    )


def _print_differences(result: Record, total: Record, market: Market, most: int | None) -> None:
    rows = [row for row in result["differences"] if row["kind"] == total["kind"]]
    largest = sorted(rows, key=lambda row: -abs(row["difference"]))[:most]
    unit, decimals = ("MWh", 3) if total["is_energy"] else (market.currency, 2)
    columns: Columns = {
        "Start": lambda row: local_time(market, row["start"], "%Y-%m-%d %H:%M %Z"),
        **{key.title(): key for key in ("minutes", *_SUMS)},
        "Missing in": lambda row: _MISSING_IN.get(row["status"]),
    }
    title = f"{total['kind']}, {unit}: the statement less the ledger"
    print_table(Table.of(sorted(largest, key=lambda row: row["start"]), columns, title, decimals=decimals))
    if len(largest) < len(rows):
        say(f"The {len(largest)} largest of {len(rows):,}.")
    say()
