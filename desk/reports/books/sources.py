"""Who paid the profit: revenue by market, cost by kind, and what pooling saved."""

from collections.abc import Mapping, Sequence
from itertools import zip_longest

from desk.jobs.settling.account import Account, money_by_source
from desk.reports.terminal import Cell, Table

COSTS = ("production-cost", "start-cost", "fees")
_ROUNDING = 0.005  # in each interval


def pooling_gain(accounts: Sequence[Account]) -> float:
    """Under a single price without a fee nothing is saved, and only the rounding of the shares is left."""
    gain = round(sum((one.pooling_gain for one in accounts), 0.0), 2)
    return gain if abs(gain) > _ROUNDING * sum(one.intervals for one in accounts if one.pooling_gain) else 0.0


def sources_table(accounts: Sequence[Account], currency: str) -> Table:
    """Side by side. The two totals add up to realized profit."""
    money = money_by_source(list(accounts))
    revenue = {name: cash for name, cash in money.items() if name not in COSTS}
    costs = {name: money[name] for name in COSTS if name in money}
    rows: list[list[Cell]] = [
        [*earned, *spent] for earned, spent in zip_longest(revenue.items(), costs.items(), fillvalue=("", ""))
    ]
    rows.append(["Total", sum(revenue.values()), "Total", sum(costs.values(), 0.0)])
    return Table(["Revenue by market", currency, "Cost by kind", currency], rows)


def compared_sources_table(accounts: Mapping[str, Sequence[Account]], title: str = "") -> Table:
    """A column for each asset or strategy."""
    columns = [money_by_source(list(own)) for own in accounts.values()]
    names = sorted(dict.fromkeys(name for one in columns for name in one), key=COSTS.__contains__)
    rows: list[list[Cell]] = [[name, *(column.get(name, 0.0) for column in columns)] for name in names]
    rows.append(["Profit", *(sum(column.values()) for column in columns)])
    if any(saved := list(map(pooling_gain, accounts.values()))):
        rows.append(["of which pooling saved", *saved])
    return Table(["Source", *accounts], rows, title, decimals=0)


def sources_in_words(accounts: Sequence[Account]) -> str:
    return ", ".join(f"{name} {cash:z,.0f}" for name, cash in money_by_source(list(accounts)).items())
