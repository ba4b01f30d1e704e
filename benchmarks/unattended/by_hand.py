"""The twin: a trader who is away when the desk is down, and knows nothing of events or tasks."""

from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from adapters.services.http import ServiceUnavailableError
from benchmarks.unattended.faults import DESK, EXCHANGE, SERVICE, UNIT_IN_SERVICE, Plan
from benchmarks.unattended.stage import DAY, Stage, staged
from benchmarks.unattended.world import File, net_ledger
from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.jobs.bidding.bid import bid
from desk.jobs.bidding.regulation import balance
from desk.jobs.importing.fetch import fetch_source
from desk.jobs.settling.settle import settle
from desk.jobs.submitting.results import fetch_auction
from desk.jobs.submitting.submit import submit
from desk.store.orders.standing import standings


@dataclass
class Record:
    """The orders and the ledger of a trial, on which the runner and its twin must agree."""

    ledger: dict[tuple[str, int, str], int] = field(default_factory=dict)
    orders: dict[str, list[tuple[str, str, str]]] = field(
        default_factory=dict
    )  # at each gate of the exchange

    def note_orders(self, stage: Stage) -> None:
        for auction in (candidate for candidate in stage.closing() if not candidate.auction.is_capacity):
            self.orders[f"{auction.market} {auction.date}"] = stage.orders_held(auction)


def run_by_hand(folder: Path, first: date, days: int, plan: Plan) -> Record:
    record, waiting = Record(), []
    with staged(folder, first, days, plan) as stage:
        trader = _Trader(stage)
        for files in stage.ticks():
            waiting += files
            if stage.is_up(DESK):
                trader.work(waiting)
                waiting = []
            record.note_orders(stage)
        settle(stage.desk, stage.days[-1] - 5 * DAY, stage.days[-1])
        record.ledger = net_ledger(stage.desk)
    return record


@dataclass
class _Trader:
    stage: Stage
    last_worked: int = 0
    fetched: dict[str, str] = field(default_factory=dict)
    ended: set[tuple[str, date]] = field(default_factory=set)

    def work(self, files: list[File]) -> None:
        stage, desk = self.stage, self.stage.desk
        for file in files:
            file.import_by_hand(desk)
        has_news = self._fetch_data()
        self._fetch_results()
        if stage.is_regulating():
            balance(desk, asset="unit")
        for auction in filter(self._is_last_chance, stage.auctions()):
            for asset in self._trading(auction):
                earlier = (
                    candidate
                    for candidate in desk.market.timetable(auction.date)
                    if asset.is_in(candidate.market)
                )
                if all(
                    candidate.results_time <= stage.now
                    for candidate in earlier
                    if candidate.gate_closure < auction.gate_closure
                ):
                    bid(desk, auction.date, market=auction.market, asset=asset.name)
            if not auction.auction.is_capacity:
                submit(desk, auction.date, auction.market, sleep=lambda seconds: None)
        if (has_news or any(file.series == "production" for file in files)) and stage.today > stage.days[0]:
            settle(desk, stage.today - 4 * DAY, stage.today - DAY)
        self.last_worked = stage.now

    def _fetch_data(self) -> bool:
        stage, before = self.stage, dict(self.fetched)
        for source, path in (("weather", "/forecast.csv"), ("prices", "/balancing.csv")):
            if stage.is_up(SERVICE) and (text := stage.service.files.get(path)) not in (
                None,
                before.get(source),
            ):
                fetch_source(stage.desk, source, stage.today - 4 * DAY, stage.today + 2 * DAY)
                self.fetched[source] = text or ""
        return before.get("prices") != self.fetched.get("prices")

    def _fetch_results(self) -> None:
        """Fetches the results that are due, and makes a paper bid for each day whose gate was missed."""
        stage = self.stage
        for auction in stage.auctions():
            if auction.auction.is_day_ahead and self.last_worked < auction.gate_closure <= stage.now:
                with stage.desk.store.reading() as session:
                    made = standings(session, auction.date)
                for asset in (asset for asset in self._trading(auction) if not made[asset.name].versions):
                    bid(stage.desk, auction.date, asset=asset.name)
            key = auction.market, auction.date
            if (
                not auction.auction.is_capacity
                and auction.results_time <= stage.now
                and key not in self.ended
            ):
                with suppress(ServiceUnavailableError):
                    if fetch_auction(stage.desk, auction).state == "final":
                        self.ended.add(key)

    def _trading(self, auction: DeliveryDay) -> list[Asset]:
        assets = self.stage.desk.config.trading_in(auction.market, None)
        return [asset for asset in assets if asset.name != "unit" or self.stage.has(UNIT_IN_SERVICE)]

    def _is_last_chance(self, auction: DeliveryDay) -> bool:
        """Whether to bid now: just before the gate, or before an outage with a gate within two hours."""
        stage = self.stage
        if not stage.now < auction.gate_closure <= stage.now + 2 * 3600:
            return False
        ends = (
            part for part in (DESK, EXCHANGE) if stage.is_up(part) and not stage.is_up(part, stage.next_tick)
        )
        return auction.gate_closure <= stage.next_tick or any(ends)
