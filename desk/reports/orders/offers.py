"""Orders in the terminal and as CSV: new bids, and stored versions."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial

from desk.config.market import Market
from desk.days import day_flags
from desk.reports.charts import print_fan, sparkline
from desk.reports.document import Record
from desk.reports.orders.curves import curves_table, print_curves
from desk.reports.orders.ladders import capacity_summary, print_ladders
from desk.reports.orders.profiles import likeliest, print_profiles, print_schedule
from desk.reports.tables import Columns, Table, flat_table, local_time
from desk.reports.terminal import (
    SEE_ALL,
    SEE_JSON,
    print_assumptions,
    print_table,
    say,
    say_each,
    say_wrapped,
    show,
)
from strategies.market.auction import DAY_AHEAD

_FEW_PROFILES, _MOST_PROFILES = 5, 24
STEP_COLUMNS = ("asset", "version", "start", "minutes", "price", "mw")


def step_rows(orders: Sequence[Record]) -> list[Record]:
    """A row for each step of a curve or a ladder, and for each interval of a block."""
    return [
        {"asset": order["asset"], "version": order["version"], **row}
        for order in orders
        for row in _steps(order)
    ]


def steps_csv(document: Record) -> Table:
    return flat_table(step_rows(document["shown"]), STEP_COLUMNS)


def _steps(order: Record) -> Iterator[Record]:
    for curve in order["offers"]:
        yield from ({"start": curve["start"], "minutes": order["minutes"]} | step for step in curve["steps"])
    for block in order["blocks"]:
        terms = {"minutes": order["minutes"], "price": block["price"], "block": block["name"]}
        terms |= {"group": block["group"], "parent": block["parent"]}
        yield from (period | terms for period in block["periods"])
    for ladder in order["ladders"]:
        yield from (
            {key: ladder[key] for key in ("start", "minutes", "product")} | step for step in ladder["steps"]
        )


def _kind(order: Record) -> str:
    book = "paper" if order["paper"] else "live"
    return book if order["origin"] == "automatic" else f"{book}, {order['origin']}"


def order_heading(order: Record) -> str:
    market = "" if order["market"] == DAY_AHEAD else f", {order['market']}"
    version = f"version {order['version']}" if order["version"] else "not stored"
    return f"{order['asset']}, {order['date']}{market}: {order['strategy']}, {version} ({_kind(order)})"


def print_expectation(order: Record) -> None:
    """Print what the bid expected, and why."""
    if order["expected_profit"] is not None:
        profit = "{expected_profit:z,.0f} {currency} (P5 {expected_p5:z,.0f} to P95 {expected_p95:z,.0f})"
        say_wrapped(f"Expected profit: {profit.format_map(order)}", "bold")
        sizes = (f"{key.removesuffix('_mwh')} {mwh:,.1f}" for key, mwh in order["expected_imbalance"].items())
        say_wrapped(f"Expected imbalance, MWh: {', '.join(sizes)}")
        bound = "" if order["bound"] is None else f", bound {order['bound']:z,.2f}"
        say_wrapped(f"Model: objective {order['objective']:z,.2f}{bound}, {order['solve_seconds']:.2f} s")
    if (gain := order["expected_gain"]) is not None:
        say_wrapped(f"Expected gain from this auction: {gain:z,.0f} {order['currency']}", "bold")
    say_each(order["reasons"], "Why: ")
    say_each(order["assumptions"], "Assumed: ")
    if order["fallback"]:
        say_wrapped(f"Fallback: {order['fallback']}")
    if order["held"]:
        say_wrapped(f"Over a limit: {order['held']}")
    say()


def print_terms(order: Record, *, steps: bool = False, brief: bool = False) -> None:
    """Print an order's curves, profiles or ladders. `brief` is for one that shares the screen."""
    if order["is_capacity"]:
        print_ladders(order, steps, brief)
        return
    if steps:
        print_table(curves_table(order))
        say()
    elif not brief:
        print_schedule(order)
    if order["has_blocks"]:
        print_profiles(order, None if steps else _FEW_PROFILES if brief else _MOST_PROFILES)
    elif not steps:
        print_curves(order, brief)


def _print_order(order: Record, steps: bool, brief: bool) -> None:
    say_wrapped(order_heading(order), "bold")
    say()
    if not steps and order["forecast_mw"] is not None:
        print_fan(
            "Forecast and offer, MW", order["labels"], order["forecast_mw"], offered_mw=order["most_mw"]
        )
    print_terms(order, steps=steps, brief=brief)
    print_expectation(order)


def _print_summary(orders: Sequence[Record]) -> None:
    """Print a row for each order, and what was assumed for how many."""
    is_capacity = orders[0]["is_capacity"]
    print_table((capacity_summary if is_capacity else _energy_summary)(orders))
    print_assumptions(orders)
    for order in orders:
        if order["fallback"]:
            say_wrapped(f"{order['asset']} has a fallback: {order['fallback']}")
        if order["held"]:
            say_wrapped(f"{order['asset']} is over a limit: {order['held']}")
    notes = [] if is_capacity else ["MWh are those sold at the expected prices."]
    if len(orders) > 1:
        notes.append("--asset NAME draws one asset's order.")
    say_wrapped(" ".join(notes))


def _energy_summary(orders: Sequence[Record]) -> Table:
    figures, where = {"Expected": "expected_profit", "P5": "expected_p5", "P95": "expected_p95"}, ""
    if orders[0]["market"] != DAY_AHEAD:
        figures["Gain"], where = "expected_gain", f" in {orders[0]['market']}"
    rows = []
    for order in orders:
        mw = order["profiles"][likeliest(order)]["position_mw"]
        shape = sparkline(mw, min(mw.min(), 0), max(mw.max(), order["most_mw"].max()), 12)
        mwh = float(mw.sum()) * order["minutes"] / 60
        rows.append([order["asset"], order["version"] or None, shape, mwh, *map(order.get, figures.values())])
    title = f"Offers{where} for {orders[0]['date']}, {orders[0]['currency']}"
    return Table(["Asset", "No.", "Over the day", "MWh", *figures], rows, title, 0)


def _storing_remarks(order: Record) -> list[str]:
    """Whether a new bid was stored, and whether it is the one that counts."""
    if not order["version"]:
        return ["A trial: nothing was stored."]
    remarks = [] if order["is_new"] else [f"Nothing changed, so version {order['version']} stands."]
    if order["paper"]:
        remarks.append("The gate has closed: this is a paper bid, from what was known at the gate.")
    if standing := order["in_force_instead"]:
        remarks.append(f"Version {standing['version']} ({_kind(standing)}) stays in force.")
    return remarks


def print_bids(orders: Sequence[Record], steps: bool, everything: bool = False, rest: str = SEE_ALL) -> None:
    def each_order(brief: bool) -> None:
        for order in orders:
            _print_order(order, steps, brief)
            if remarks := _storing_remarks(order):
                say_wrapped(" ".join(remarks))
                say()

    def summary() -> None:
        _print_summary(orders)
        for remark, count in Counter(
            remark for order in orders for remark in _storing_remarks(order)
        ).items():
            say_wrapped(f"{count} of {len(orders)}: {remark}")

    show(partial(each_order, False), partial(each_order, True), summary, everything=everything, rest=rest)


def print_manual_bid(imported: Record) -> None:
    (order,) = imported["assets"]
    if imported["dry_run"]:
        show(partial(print_table, curves_table(order)), rest=SEE_JSON)
        say(f"\nRead for {order['asset']}, {order['date']}. Nothing was stored.")
        return
    print_bids([order], steps=True, rest=SEE_JSON)
    if order["in_force"] and not order["paper"]:
        say_wrapped("These curves stay in force over automatic bids, until `desk withdraw`.")


def print_versions(stored: Record, market: Market, *, steps: bool, everything: bool) -> None:
    """List a day's stored versions, and draw those that were asked for or are in force."""
    versions, shown, day = stored["assets"], stored["shown"], stored["date"]
    if not versions:
        say(f"No offers for {day}. Make them with: desk bid {day_flags(day, stored['auction'])}")
        return
    newest = {order["asset"]: order for order in versions}
    kept = {(order["asset"], order["version"]) for order in (*newest.values(), *shown)}
    current = [order for order in versions if (order["asset"], order["version"]) in kept]
    columns: Columns = {
        "Asset": "asset",
        "No.": "version",
        "Made": lambda order: local_time(market, order["created_at"]),
        "Strategy": "strategy",
        "Kind": _kind,
        "Expected": lambda order: order[
            "expected_gain" if order["expected_profit"] is None else "expected_profit"
        ],
        "Status": lambda order: "" if order["status"] == "replaced" else order["status"],
    }

    def form(listed: Sequence[Record], brief: bool | None) -> None:
        """With `brief` None, no order is drawn."""
        print_table(Table.of(listed, columns, decimals=0))
        say()
        if brief is not None:
            for order in shown:
                _print_order(order, steps, brief)
        elif len(shown) > 1:
            say("--asset NAME draws one asset's order, and --steps lists everyone's.")

    forms = [(versions, False), (current, False), (current, True), (versions, None), (current, None)]
    show(*(partial(form, *arguments) for arguments in forms), everything=everything)
