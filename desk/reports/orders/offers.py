"""Orders in the terminal."""

from collections import Counter
from collections.abc import Sequence
from functools import partial

from desk.config.market import Market
from desk.intervals import clock_labels
from desk.jobs.bidding.placing import Placed
from desk.jobs.review.explain import farm_forecast
from desk.jobs.review.versions import Version
from desk.reports.canvas import sparkline
from desk.reports.charts import fan_of, print_fan
from desk.reports.orders.curves import curves_table, most_mw, print_curves
from desk.reports.orders.ladders import print_ladders, print_ladders_summary
from desk.reports.orders.notices import print_assumptions
from desk.reports.orders.profiles import likeliest, print_profiles, print_schedule
from desk.reports.orders.records import IMBALANCES
from desk.reports.screen import SEE_ALL, show
from desk.reports.terminal import Cell, Table, print_table, say, say_wrapped
from desk.store.orders.offers import grid_of
from desk.store.tables import Offer
from desk.workspace import Desk
from strategies.market.auction import DAY_AHEAD

_FEW_PROFILES, _MOST_PROFILES = 5, 24


def _kind(offer: Offer) -> str:
    return ("paper" if offer.paper else "live") + ("" if offer.origin == "automatic" else f", {offer.origin}")


def _versions_table(market: Market, versions: Sequence[Version]) -> Table:
    rows: list[list[Cell]] = [
        [
            one.offer.asset,
            one.offer.version,
            f"{market.local(one.offer.created_at.timestamp()):%Y-%m-%d %H:%M}",
            one.offer.strategy,
            _kind(one.offer),
            (one.offer.result.get("expected") or {}).get("profit", one.offer.result.get("expected_gain")),
            one.status,
        ]
        for one in versions
    ]
    return Table(["Asset", "No.", "Made", "Strategy", "Kind", "Expected", "Status"], rows, decimals=0)


def heading(offer: Offer) -> str:
    market = "" if offer.market == DAY_AHEAD else f", {offer.market}"
    version = f"version {offer.version}" if offer.version else "not stored"
    return f"{offer.asset}, {offer.day}{market}: {offer.strategy}, {version} ({_kind(offer)})"


def print_outlook(offer: Offer, currency: str) -> None:
    """What the bid expected, and why."""
    result = offer.result
    if expected := result.get("expected"):
        say_wrapped(
            f"Expected profit: {expected['profit']:z,.0f} {currency} "
            f"(P5 {expected['profit_p5']:z,.0f} to P95 {expected['profit_p95']:z,.0f})",
            "bold",
        )
        sizes = ", ".join(f"{key.removesuffix('_mwh')} {expected[key]:,.1f}" for key in IMBALANCES)
        say_wrapped(f"Expected imbalance, MWh: {sizes}")
        bound = "" if result["bound"] is None else f", bound {result['bound']:z,.2f}"
        say_wrapped(f"Model: objective {result['objective']:z,.2f}{bound}, {result['solve_seconds']:.2f} s")
    if (gain := result.get("expected_gain")) is not None:
        say_wrapped(f"Expected gain from this auction: {gain:z,.0f} {currency}", "bold")
    for reason in result.get("reasons", ()):
        say_wrapped(f"Why: {reason}")
    for assumption in result.get("assumptions", ()):
        say_wrapped(f"Assumed: {assumption}")
    if fallback := result.get("fallback"):
        say_wrapped(f"Fallback: {fallback}")
    if offer.held:
        say_wrapped(f"Over a limit: {offer.held}")
    say()


def print_order(market: Market, offer: Offer, *, steps: bool = False, brief: bool = False) -> None:
    """Its curves, profiles or ladders. `brief` is for an order that shares the screen with something else."""
    if not any(offer.steps):
        print_ladders(market, offer, steps, brief)
        return
    if steps:
        print_table(curves_table(market, offer))
        say()
    elif not brief:
        print_schedule(market, offer)
    if offer.blocks:
        print_profiles(market, offer, None if steps else _FEW_PROFILES if brief else _MOST_PROFILES)
    elif not steps:
        print_curves(market, offer, brief)


def print_offer(desk: Desk, offer: Offer, steps: bool = False, brief: bool = False) -> None:
    market = desk.market
    say_wrapped(heading(offer), "bold")
    say()
    if not steps and (forecast := farm_forecast(desk, offer)):
        labels = clock_labels(grid_of(offer), market.timezone)
        print_fan("Forecast and offer, MW", labels, fan_of(forecast), offered_mw=most_mw(offer))
    print_order(market, offer, steps=steps, brief=brief)
    print_outlook(offer, market.currency)


def print_summary(market: Market, offers: Sequence[Offer]) -> None:
    """One line for each, and what was assumed for how many."""
    is_capacity = not any(offers[0].steps)
    (print_ladders_summary if is_capacity else _print_energy_summary)(market, offers)
    print_assumptions({offer.asset: offer.result.get("assumptions", ()) for offer in offers})
    for offer in offers:
        if fallback := offer.result.get("fallback"):
            say_wrapped(f"{offer.asset} has a fallback: {fallback}")
        if offer.held:
            say_wrapped(f"{offer.asset} is over a limit: {offer.held}")
    notes = ["MWh are those sold at the expected prices."] * (not is_capacity)
    notes += ["--asset NAME draws one asset's order."] * (len(offers) > 1)
    say_wrapped(" ".join(notes))


def _print_energy_summary(market: Market, offers: Sequence[Offer]) -> None:
    rows: list[list[Cell]] = []
    is_later = offers[0].market != DAY_AHEAD
    for offer in offers:
        mw, expected = likeliest(offer).position_mw, offer.result.get("expected") or {}
        shape = sparkline(mw, min(mw.min(), 0), max(mw.max(), most_mw(offer).max()), 12)
        figures = (expected.get(key) for key in ("profit", "profit_p5", "profit_p95"))
        gain = [offer.result.get("expected_gain")] * is_later
        rows.append(
            [offer.asset, offer.version or None, shape, float(mw.sum()) * offer.minutes / 60, *figures, *gain]
        )
    title = f"Offers{f' in {offers[0].market}' * is_later} for {offers[0].day}, {market.currency}"
    headers = ["Asset", "No.", "Over the day", "MWh", "Expected", "P5", "P95", *["Gain"] * is_later]
    print_table(Table(headers, rows, title, 0))


def _remarks(placed: Placed) -> list[str]:
    if not placed.offer.version:
        return ["A trial: nothing was stored."]
    remarks = [] if placed.is_new else [f"Nothing changed, so version {placed.offer.version} stands."]
    if placed.offer.paper:
        remarks.append("The gate has closed: this is a paper bid, from what was known at the gate.")
    if placed.in_force and not placed.is_in_force:
        remarks.append(f"Version {placed.in_force.version} ({_kind(placed.in_force)}) stays in force.")
    return remarks


def print_placed(
    desk: Desk, bids: Sequence[Placed], steps: bool = False, everything: bool = False, rest: str = SEE_ALL
) -> None:
    def each(brief: bool) -> None:
        for placed in bids:
            print_offer(desk, placed.offer, steps, brief)
            if remarks := _remarks(placed):
                say_wrapped(" ".join(remarks))
                say()

    def summary() -> None:
        print_summary(desk.market, [placed.offer for placed in bids])
        for remark, count in Counter(remark for placed in bids for remark in _remarks(placed)).items():
            say_wrapped(f"{count} of {len(bids)}: {remark}")

    show(partial(each, False), partial(each, True), summary, everything=everything, rest=rest)


def print_stored(
    desk: Desk, versions: Sequence[Version], shown: Sequence[Offer], *, steps: bool, everything: bool
) -> None:
    """The list of `versions`, and the orders that are `shown`."""
    newest = {one.offer.asset: one.offer for one in versions}
    kept = {one.id for one in (*newest.values(), *shown)}
    standing = [one for one in versions if one.offer.id in kept]

    def listed(some: Sequence[Version], brief: bool | None) -> None:
        print_table(_versions_table(desk.market, some))
        say()
        if brief is not None:
            for one in shown:
                print_offer(desk, one, steps, brief)
        elif len(shown) > 1:
            say("--asset NAME draws one asset's order, and --steps lists everyone's.")

    forms = [(versions, False), (standing, False), (standing, True), (versions, None), (standing, None)]
    show(*(partial(listed, *form) for form in forms), everything=everything)
