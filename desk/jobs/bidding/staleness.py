"""Staleness: an order is stale when making it now would read something else.

Each computed order records its basis: the settings, the initial conditions, and the spans of series that it
read. Series are never overwritten, so the import and the moment of the reading say what those spans held.
"""

import shlex
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from sqlmodel import Session, col, delete, select

from adapters.series import is_forecast
from desk.config.assets import Asset, Trading
from desk.config.automation import Safeguards
from desk.config.delivery_day import DeliveryDay
from desk.config.load import Config
from desk.days import day_flags
from desk.errors import USER_ERRORS
from desk.jobs.bidding.building import BidInputs, load_initial_conditions, prepare
from desk.jobs.bidding.initial_conditions import initial_from_record, initial_record
from desk.jobs.bidding.saving import beyond_max_offer
from desk.jobs.book.stored import knowledge_for, stored_config
from desk.jobs.inputs.history import known_by_their_gates, with_long_history
from desk.json_values import jsonable
from desk.outcomes import Outcomes
from desk.store.knowledge import ANY_OWNER, SCENARIOS, Knowledge, Read, Rows, SeriesKey
from desk.store.orders.standing import Standing, standings
from desk.store.series import last_batch, load_rows, load_trees
from desk.store.tables import OrderBasis, OrderVersion, Series
from desk.wording import first_few
from desk.workspace import Workspace

Basis = dict[str, Any]
BIDS_REMEMBERED = 3
_STATE_TOLERANCE = 0.025  # MWh or MW: a lot of 0.1 MW for a quarter of an hour


class Change(NamedTuple):
    """One input that is no longer as an order read it."""

    name: str  # of a series; or "settings", "state", "position", "reserve won" or "share of block limits"
    is_measured: bool = False  # it follows from meters and the like, which never stop coming


def record_basis(desk: Workspace, version: OrderVersion, prepared: BidInputs) -> None:
    """Store what a live bid read, with the version that it became or repeated."""
    knowledge = prepared.knowledge
    basis = initial_record(prepared.initial) | {
        "config": desk.config.bidding_document(version.asset),
        "batch": knowledge.batch,
        "reads": _reads_record(knowledge.reads or []),
        "saw_all": knowledge.is_complete,
    }
    with desk.store.writing() as session:
        is_past = col(OrderBasis.day) < desk.market.date_at(knowledge.moment)
        session.exec(delete(OrderBasis).where(is_past, col(OrderBasis.asset) == version.asset))
        newest = select(OrderBasis).where(
            OrderBasis.asset == version.asset,
            OrderBasis.day == version.day,
            OrderBasis.market == version.market,
        )
        row = session.exec(newest).first() or OrderBasis(
            asset=version.asset, day=version.day, market=version.market, content={"moments": []}
        )
        moments = [*row.content["moments"], knowledge.moment][-BIDS_REMEMBERED:]
        row.offer_id, row.content = version.id, jsonable(basis | {"moments": moments})
        session.add(row)


def _reads_record(reads: list[Read]) -> list[dict[str, Any]]:
    """The reads as JSON: for each series, its spans, joined where they touch."""
    spans: dict[SeriesKey, list[list[int]]] = {}
    for key, start, end in sorted(set(reads)):
        own = spans.setdefault(key, [])
        if own and start <= own[-1][1]:
            own[-1][1] = max(own[-1][1], end)
        else:
            own.append([start, end])
    return [key._asdict() | {"spans": own} for key, own in spans.items()]


@dataclass
class Staleness:
    """Compares the orders of one auction with what is known now. The market's series are compared once."""

    desk: Workspace
    day: DeliveryDay
    _compared: dict[tuple[Any, ...], Change | None] = field(default_factory=dict)

    def basis_of(self, standing: Standing) -> tuple[OrderVersion, Basis] | None:
        """The newest live version that the desk made, and what was read when it was last computed.

        That version may await approval or have been rejected: bidding again would only repeat it.
        """
        made = [status for status in standing.uncut.versions if not (status.paper or status.is_manual)]
        if not made:
            return None
        with self.desk.store.reading() as session:
            version = session.get_one(OrderVersion, made[-1].id)
            stored = session.exec(select(OrderBasis.content).where(OrderBasis.offer_id == version.id)).first()
        if stored is None and "state" not in version.inputs:
            return None  # a fallback that read nothing
        return version, dict(stored or version.inputs | {"moments": [version.known_at.timestamp()]})

    def changes(self, asset: Asset, version: OrderVersion, basis: Basis) -> list[Change]:
        """What a bid made now would read otherwise. Empty if the order is fresh."""
        if self._has_other_settings(asset, version, basis):
            return [Change("settings")]  # which decide what else is read
        return [*self._series_changes(asset, version, basis), *self._initial_changes(asset, basis)]

    def _has_other_settings(self, asset: Asset, version: OrderVersion, basis: Basis) -> bool:
        """Whether the settings differ as parsed, so that writing out a default changes nothing."""
        has_old_limits = version.blocks and "groups" not in basis  # those of release 1.1.0
        if jsonable(self.desk.config.bidding_document(asset.name)) == basis["config"] and not has_old_limits:
            return False

        # Safeguards only decide whether it awaits approval.
        is_guarded = version.held or beyond_max_offer(self.desk.config, version)

        def read(config: Config) -> tuple[Any, ...]:
            own, timetable = (
                config.asset(asset.name).on(self.day.date),
                config.market.timetable(self.day.date),
            )
            auctions = [day for day in timetable if own.is_in(day.market) or day.auction.is_day_ahead]
            markets = [own.is_in(day.market) for day in auctions]
            trading = (
                own.strategy_name(self.day.rules),
                markets,
                config.regulation_mw(own),
                own.trading.forecast,
            )
            limits = own.safeguards if is_guarded else Safeguards()
            rest = replace(own, trading=Trading(), safeguards=limits, dated_plants=())
            return rest, trading, config.scenarios, auctions

        then = stored_config(OrderVersion(**version.model_dump() | {"inputs": basis}))
        return read(then) != read(self.desk.config)

    def _knowledge(self, asset: Asset) -> Knowledge:
        with self.desk.store.reading() as session:
            known = knowledge_for(session, self.desk.config, [asset.name], self.day.date, self.day.date)
        return known.at(self.desk.now().timestamp())

    def _initial_changes(self, asset: Asset, basis: Basis) -> Iterator[Change]:
        initial, _ = load_initial_conditions(self.desk, asset, self.day, self._knowledge(asset))
        stored = initial_from_record(basis, self.desk.config, asset)
        now, then = initial_record(initial), initial_record(stored)
        if not _is_close(now.pop("state"), then.pop("state"), _STATE_TOLERANCE):
            yield Change("state", is_measured=True)
        if not np.allclose(now.pop("held_mw"), then.pop("held_mw")):
            yield Change("position")
        if "groups" in basis and initial.block_limits != stored.block_limits:  # 1.1.0 had other limits
            yield Change("share of block limits")
        # What the position earned moves the expected profit, and no curve.
        judged = {"held_cash", *(key.removeprefix("max_") for key in initial.block_limits)}
        for key in sorted({*now, *then} - judged):
            if not _is_close(now.get(key), then.get(key), 1e-6):
                yield Change("reserve won" if key.startswith("won") else key)

    def _series_changes(self, asset: Asset, version: OrderVersion, basis: Basis) -> list[Change]:
        with self.desk.store.reading() as session:
            if last_batch(session) == basis["batch"] and basis.get("saw_all", True):
                return []
        reads = basis["reads"] if "reads" in basis else self._reads_of_older_order(asset, version, basis)
        batch, moment, changes = basis["batch"], basis["moments"][-1], []
        with self.desk.store.reading() as session:
            owners = {"", *(read["asset"] for read in reads)}  # a farm reads the weather of other sites too
            query = select(Series)
            stored = session.exec(
                query if ANY_OWNER in owners else query.where(col(Series.asset).in_(owners))
            ).all()
            for read in reads:
                key = SeriesKey(read["name"], read["asset"], read["unit"])
                if key.name == SCENARIOS and self._has_other_tree(session, asset, batch, moment):
                    changes.append(Change(SCENARIOS))
                for series in stored:
                    if key.covers(series.key):
                        for start, end in read["spans"]:
                            memo = (series.id, start, end, batch, moment)
                            if memo not in self._compared:
                                self._compared[memo] = self._compare(session, series, *memo[1:])
                            changes += filter(None, [self._compared[memo]])
        return changes

    def _reads_of_older_order(
        self, asset: Asset, version: OrderVersion, basis: Basis
    ) -> list[dict[str, Any]]:
        """For an order of release 1.1.0, which recorded no reads: what stating its problem reads."""
        config, date = self.desk.config, self.day.date
        with self.desk.store.reading() as session:
            known = knowledge_for(session, config, [asset.name], date, date, basis["batch"])
            known = with_long_history(session, config, known, date).at(basis["moments"][-1]).traced()
        with suppress(*USER_ERRORS):
            prepare(config, asset, self.day, known, initial_from_record(basis, config, asset))
        return _reads_record(known.reads or [])

    def _has_other_tree(self, session: Session, asset: Asset, batch: int, moment: float) -> bool:
        grid = self.day.grid
        then, now = (
            Knowledge({}, load_trees(session, [asset.name], grid.start, grid.end, last)).at(cut_off)
            for last, cut_off in ((batch, moment), (last_batch(session), self.desk.now().timestamp()))
        )
        return then.tree(asset.name, grid.start) != now.tree(asset.name, grid.start)

    def _compare(
        self, session: Session, series: Series, start: int, end: int, batch: int, moment: float
    ) -> Change | None:
        """The change in one span of a series since the import `batch` and the `moment`, if there is any."""
        first = self.day.grid.start  # of earlier days, bids read only the medians
        then, now = (
            self._counted(
                load_rows(session, series, start, end, last, first).between(start, end), cut_off, moment
            )
            for last, cut_off in ((batch, moment), (last_batch(session), self.desk.now().timestamp()))
        )
        added = now[(now.batches > batch) | (now.known_at > moment)]
        undone = then[~np.isin(then.batches, now.batches)]
        spans = [rows.span for rows in (added, undone) if len(rows.starts)]
        if not spans:
            return None
        start, end = max(start, min(span[0] for span in spans)), min(end, max(span[1] for span in spans))
        if is_forecast(series.name):
            then, now = (self._as_at_their_gates(rows, series) for rows in (then, now))
        if _have_same_values(then.between(start, end), now.between(start, end), start, end):
            return None
        return Change(series.name, not len(undone.starts) and bool(_is_after_the_fact(added).all()))

    def _counted(self, rows: Rows, cut_off: float, made_at: float) -> Rows:
        """The rows known by `cut_off`, less what was measured from the day on which the order was made.

        Those values are the passing of time. They add a few hours to weeks of history, and what they say of
        the plant itself counts through its state.
        """
        market = self.desk.market
        is_recent = rows.starts >= market.day(market.date_at(made_at)).grid.start
        return rows[(rows.known_at <= cut_off) & ~(is_recent & _is_after_the_fact(rows))]

    def _as_at_their_gates(self, rows: Rows, series: Series) -> Rows:
        """A forecast as bids read it: each earlier day as at its gate. Later values fill a driver's gaps."""
        market, date = self.desk.market, self.day.date
        if not len(rows.starts) or (first := market.date_at(rows.starts[0])) >= date:
            return rows
        midnight = market.day(date).grid.start
        past = rows[rows.starts + 60 * rows.minutes <= midnight]
        in_time = known_by_their_gates(market, past, first, date, self.day.auction.gate_minutes)
        is_read = rows.starts + 60 * rows.minutes > midnight
        is_read |= np.isin(rows.starts + 1j * rows.known_at, in_time.starts + 1j * in_time.known_at)
        return rows[is_read if series.asset else is_read | ~np.isin(rows.starts, in_time.starts)]


def _is_after_the_fact(rows: Rows) -> np.ndarray:
    return rows.known_at >= rows.starts + 60 * rows.minutes


def _have_same_values(then: Rows, now: Rows, start: int, end: int) -> bool:
    """Whether the values in force are equal throughout the span, at whatever resolution they are stored."""
    if not (len(then.starts) and len(now.starts)):
        return len(then.starts) == len(now.starts)
    start, end = start // 60 * 60, -(-end // 60) * 60
    (old, old_seconds), (new, new_seconds) = (rows.in_force_over(start, end) for rows in (then, now))
    moments = np.arange(0, end - start, np.gcd(old_seconds, new_seconds))
    old, new = old[moments // old_seconds], new[moments // new_seconds]
    return np.array_equal(
        np.append(then.values, np.nan)[old], np.append(now.values, np.nan)[new], equal_nan=True
    ) and np.array_equal(np.append(then.quantiles, [None])[old], np.append(now.quantiles, [None])[new])


def _is_close(first: Any, second: Any, tolerance: float) -> bool:
    """Whether two JSON values are equal, but for numbers that differ by no more than the tolerance."""
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(_is_close(first[k], second[k], tolerance) for k in first)
    if isinstance(first, list) and isinstance(second, list):
        pairs = zip(first, second, strict=False)
        return len(first) == len(second) and all(_is_close(*pair, tolerance) for pair in pairs)
    if isinstance(first, int | float) and isinstance(second, int | float):
        return abs(first - second) <= tolerance
    return bool(first == second)


def bid_command(asset: str, day: DeliveryDay) -> str:
    return f"desk bid --asset {shlex.quote(asset)} {day_flags(day.date, day.market)}"


def stale_orders(desk: Workspace, day: DeliveryDay, portfolio: str | None = None) -> dict[str, str]:
    """By asset, a message for each live order that is stale while the gate is open.

    A trader's own order reads nothing, so it is stale only where the desk's bid fills its gaps.
    """
    if desk.now().timestamp() >= day.gate_closure:
        return {}
    with desk.store.reading() as session:
        by_asset = standings(session, day.date, market=day.market)
        live = {
            name: standing
            for name, standing in by_asset.items()
            if standing.live and name in desk.config.assets
            if not standing.live.is_manual
            or "own_intervals" in session.get_one(OrderVersion, standing.live.id).inputs
        }
    staleness, messages = Staleness(desk, day), {}
    for name, standing in live.items():
        asset = desk.config.assets[name]
        if not asset.is_in(day.market) or portfolio not in (None, asset.portfolio):
            continue
        outcomes: Outcomes[Change] = Outcomes()
        with outcomes.attempt(name, day.date):
            if made := staleness.basis_of(standing):
                outcomes.done = staleness.changes(asset, *made)
        names = list(dict.fromkeys(change.name for change in outcomes.done))
        why = f"Changed since it was made: {first_few(names)}." if names else ""
        for failure in outcomes.failures:
            why = f"It could not be made now. {failure.reason}"
        if why:
            auction = f"{day.date}" + ("" if day.auction.is_day_ahead else f" in {day.market}")
            command = bid_command(name, day)
            messages[name] = f"{name}'s order for {auction} is stale. {why} Bid again with: {command}"
    return messages
