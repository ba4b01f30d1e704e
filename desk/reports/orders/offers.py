"""Orders, for people and as JSON."""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import date
from functools import partial
from itertools import zip_longest
from typing import Any

from desk.config.market import Market
from desk.intervals import clock_labels, utc
from desk.jobs.bidding.placing import Placed
from desk.jobs.review.explain import farm_forecast, stored_config
from desk.outcomes import Outcomes
from desk.reports.canvas import sparkline
from desk.reports.charts import fan_of, print_fan
from desk.reports.documents import assets_document
from desk.reports.orders.curves import curves_table, most_mw, print_curves
from desk.reports.orders.ladders import print_ladders, print_ladders_summary
from desk.reports.orders.notices import paused_assets, print_assumptions
from desk.reports.orders.profiles import likeliest, print_profiles, print_schedule
from desk.reports.screen import SEE_ALL, show
from desk.reports.terminal import Cell, Table, print_table, say, say_wrapped
from desk.store.orders.offers import grid_of, ladders_of, offer_versions
from desk.store.orders.standing import standings
from desk.store.tables import Offer
from desk.workspace import Desk
from strategies.market.auction import DAY_AHEAD

_IMBALANCES = ("long_mwh", "short_mwh", "helping_mwh", "hurting_mwh")
_STEP_COLUMNS = ("asset", "version", "start", "minutes", "price", "mw")
_FEW_PROFILES, _MOST_PROFILES = 5, 24


def offer_record(offer: Offer, in_force: bool) -> dict[str, Any]:
    result, expected = offer.result, offer.result.get("expected") or {}
    offers: list[dict[str, Any]] = [
        {"start": utc(start), "steps": [{"price": price, "mw": mw} for price, mw in steps]}
        for start, steps in zip(grid_of(offer).starts.tolist(), offer.steps, strict=True)
        if steps
    ]
    for interval, chance in zip(offers, result.get("active_probability") or (), strict=False):
        interval["active_probability"] = chance
    return {
        "asset": offer.asset,
        "date": offer.day,
        "market": offer.market,
        "version": offer.version,
        "strategy": offer.strategy,
        "origin": offer.origin,
        "paper": offer.paper,
        "in_force": in_force,
        "held": offer.held,
        "fallback": result.get("fallback"),
        "created_at": offer.created_at,
        **{key: result.get(key) for key in ("objective", "bound", "solve_seconds")},
        "expected_profit": expected.get("profit"),
        "expected_p5": expected.get("profit_p5"),
        "expected_p95": expected.get("profit_p95"),
        "cvar": expected.get("cvar"),
        "expected_gain": result.get("expected_gain"),
        "expected_imbalance": {key: expected.get(key) for key in _IMBALANCES},
        "reasons": result.get("reasons", []),
        "assumptions": result.get("assumptions", []),
        "minutes": offer.minutes,
        "offers": offers,
        "blocks": block_records(offer),
        "ladders": ladder_records(offer),
    }


def block_records(offer: Offer) -> list[dict[str, Any]]:
    starts = grid_of(offer).starts.tolist()
    return [
        {key: block[key] for key in ("name", "group", "parent", "price", "chance")}
        | {
            "periods": [
                {"start": utc(start), "mw": mw} for start, mw in zip(starts, block["mw"], strict=True) if mw
            ]
        }
        for block in offer.blocks
    ]


def ladder_records(offer: Offer) -> list[dict[str, Any]]:
    periods = stored_config(offer).market.day(offer.day, offer.market).periods if offer.ladders else ()
    return [
        {
            "product": ladder.product,
            "start": utc(periods[ladder.period].start),
            "minutes": periods[ladder.period].count * offer.minutes,
            "steps": [
                dict(zip(("price", "mw", "opportunity_cost", "chance"), step, strict=True))
                for step in zip_longest(ladder.prices, ladder.mw, ladder.costs, ladder.chances)
            ],
        }
        for ladder in ladders_of(offer)
    ]


def bid_document(desk: Desk, outcomes: Outcomes[Placed], asset: str | None) -> dict[str, Any]:
    document = assets_document(outcomes, lambda placed: offer_record(placed.offer, placed.is_in_force))
    return document | {"paused": paused_assets(desk, asset)}


def step_records(offer: Offer) -> list[dict[str, Any]]:
    """The whole order, flat: each step of a curve or a ladder, and each interval of a block."""
    head = {"asset": offer.asset, "version": offer.version}
    curves = [
        head | {"start": utc(start), "minutes": offer.minutes, "price": price, "mw": mw}
        for start, steps in zip(grid_of(offer).starts.tolist(), offer.steps, strict=True)
        for price, mw in steps
    ]
    blocks = [
        head
        | {"start": period["start"], "minutes": offer.minutes, "price": block["price"], "mw": period["mw"]}
        | {"block": block["name"], "group": block["group"], "parent": block["parent"]}
        for block in block_records(offer)
        for period in block["periods"]
    ]
    ladders = [
        head | {key: ladder[key] for key in ("start", "minutes", "product")} | step
        for ladder in ladder_records(offer)
        for step in ladder["steps"]
    ]
    return curves + blocks + ladders


def steps_table(offers: Sequence[Offer]) -> Table:
    records = [record for offer in offers for record in step_records(offer)]
    headers = list(dict.fromkeys([*_STEP_COLUMNS, *(key for record in records for key in record)]))
    return Table(headers, [[record.get(key) for key in headers] for record in records])


def _kind(offer: Offer) -> str:
    return ("paper" if offer.paper else "live") + ("" if offer.origin == "automatic" else f", {offer.origin}")


def versions_table(market: Market, versions: Sequence[Offer], status: Mapping[int, str]) -> Table:
    rows: list[list[Cell]] = [
        [
            one.asset,
            one.version,
            f"{market.local(one.created_at.timestamp()):%Y-%m-%d %H:%M}",
            one.strategy,
            _kind(one),
            (one.result.get("expected") or {}).get("profit"),
            status[one.id],
        ]
        for one in versions
    ]
    return Table(["Asset", "No.", "Made", "Strategy", "Kind", "Expected", "Status"], rows, decimals=0)


def print_heading(offer: Offer) -> None:
    market = "" if offer.market == DAY_AHEAD else f", {offer.market}"
    say_wrapped(
        f"{offer.asset}, {offer.day}{market}: {offer.strategy}, version {offer.version} ({_kind(offer)})",
        "bold",
    )


def print_outlook(offer: Offer, currency: str) -> None:
    """What the bid expected, and why."""
    result = offer.result
    if expected := result.get("expected"):
        say_wrapped(
            f"Expected profit: {expected['profit']:z,.0f} {currency} "
            f"(P5 {expected['profit_p5']:z,.0f} to P95 {expected['profit_p95']:z,.0f})",
            "bold",
        )
        sizes = ", ".join(f"{key.removesuffix('_mwh')} {expected[key]:,.1f}" for key in _IMBALANCES)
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
        print_ladders(market, offer, steps)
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
    print_heading(offer)
    say()
    if not steps and (forecast := farm_forecast(desk, offer)):
        labels = clock_labels(grid_of(offer), market.timezone)
        print_fan("Forecast and offer, MW", labels, fan_of(forecast), offered_mw=most_mw(offer))
    print_order(market, offer, steps=steps, brief=brief)
    print_outlook(offer, market.currency)


def print_summary(market: Market, offers: Sequence[Offer]) -> None:
    """One line for each, and what was assumed for how many."""
    if not any(offers[0].steps):
        print_ladders_summary(market, offers)
        return
    rows: list[list[Cell]] = []
    is_later = offers[0].market != DAY_AHEAD
    for offer in offers:
        mw, expected = likeliest(offer).position_mw, offer.result.get("expected") or {}
        shape = sparkline(mw, min(mw.min(), 0), max(mw.max(), most_mw(offer).max()), 12)
        figures = (expected.get(key) for key in ("profit", "profit_p5", "profit_p95"))
        gain = [offer.result.get("expected_gain")] * is_later
        rows.append(
            [offer.asset, offer.version, shape, float(mw.sum()) * offer.minutes / 60, *figures, *gain]
        )
    title = f"Offers{f' in {offers[0].market}' * is_later} for {offers[0].day}, {market.currency}"
    headers = ["Asset", "No.", "Over the day", "MWh", "Expected", "P5", "P95", *["Gain"] * is_later]
    print_table(Table(headers, rows, title, 0))
    print_assumptions({offer.asset: offer.result.get("assumptions", ()) for offer in offers})
    for offer in offers:
        if fallback := offer.result.get("fallback"):
            say_wrapped(f"{offer.asset} has a fallback: {fallback}")
        if offer.held:
            say_wrapped(f"{offer.asset} is over a limit: {offer.held}")
    one = " --asset NAME draws one asset's order." * (len(offers) > 1)
    say_wrapped(f"MWh are those sold at the expected prices.{one}")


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
    desk: Desk,
    versions: Sequence[Offer],
    status: Mapping[int, str],
    shown: Sequence[Offer],
    *,
    steps: bool,
    everything: bool,
) -> None:
    """The list of `versions`, and the orders that are `shown`."""
    newest = {one.asset: one for one in versions}
    kept = {one.id for one in (*newest.values(), *shown)}
    standing = [one for one in versions if one.id in kept]

    def listed(some: Sequence[Offer], brief: bool | None) -> None:
        print_table(versions_table(desk.market, some, status))
        say()
        if brief is not None:
            for one in shown:
                print_offer(desk, one, steps, brief)
        elif len(shown) > 1:
            say("--asset NAME draws one asset's order, and --steps lists everyone's.")

    forms = [(versions, False), (standing, False), (standing, True), (versions, None), (standing, None)]
    show(*(partial(listed, *form) for form in forms), everything=everything)


def stored_versions(
    desk: Desk, day: date, market: str, asset: str | None
) -> tuple[Sequence[Offer], dict[int, str]]:
    """And the status of each, by its id."""
    desk.market.auction(market)
    with desk.store.reading() as session:
        versions, standing = (
            offer_versions(session, day, asset, market),
            standings(session, day, asset, market),
        )
    if asset and not versions:
        desk.config.asset(asset)
    return versions, {one.id: standing[one.asset].status(one.version) for one in versions}


def stored_document(
    desk: Desk, versions: Sequence[Offer], status: Mapping[int, str], asset: str | None
) -> dict[str, Any]:
    records = [
        offer_record(one, status[one.id] == "in force") | {"status": status[one.id] or "replaced"}
        for one in versions
    ]
    return {"assets": records, "paused": paused_assets(desk, asset)}
