"""The twin: a trader who is away when the desk is down, and knows nothing of events or tasks."""

from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date

from adapters.services.http import ServiceUnavailableError
from adapters.utc_text import utc_text
from benchmarks.unattended.faults import DESK, EXCHANGE, SERVICE
from benchmarks.unattended.stage import DAY, Stage, Zone
from benchmarks.unattended.world import File
from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.jobs.bidding.bid import bid
from desk.jobs.bidding.quotes import quote
from desk.jobs.bidding.regulation import balance
from desk.jobs.importing.fetch import fetch_source
from desk.jobs.settling.settle import settle
from desk.jobs.submitting.results import fetch_auction
from desk.jobs.submitting.submit import Request, submit
from desk.store.orders.standing import standings


@dataclass
class Trader:
    """The trader of one zone."""

    zone: Zone
    waiting: list[File] = field(default_factory=list)
    _last_worked: int = 0
    _fetched: dict[str, str] = field(default_factory=dict)
    _ended: set[tuple[str, date]] = field(default_factory=set)
    _unsettled: set[tuple[date, str]] = field(default_factory=set)

    @property
    def stage(self) -> Stage:
        return self.zone.stage

    def work(self) -> None:
        stage, desk = self.stage, self.zone.desk
        for file in self.waiting:
            file.import_by_hand(desk)
            if file.series == "production":  # the portfolio's imbalance, and the state of later days
                day = date.fromisoformat(file.name.split("_")[2])
                self._unsettled |= {
                    (gate.day, gate.asset)
                    for gate in stage.gates
                    if day <= gate.day < stage.today and gate.asset in desk.config.assets
                }
        self.waiting = []
        self._fetch_data()
        self._fetch_results()
        self._settle()
        if stage.is_regulating() and "unit" in desk.config.assets:
            balance(desk, asset="unit")
        for auction in filter(self._is_last_chance, self.zone.auctions()):
            if ready := [asset for asset in self._trading(auction) if self._may_bid(asset, auction)]:
                for asset in ready:
                    bid(desk, auction.date, market=auction.market, asset=asset.name)
                if not auction.auction.is_capacity:
                    # The farm's order would have gone last night if the battery's turn had not yet begun.
                    request = Request(partial=not stage.is_trading("battery", stage.now - 12 * 3600))
                    submit(desk, auction.date, auction.market, request, sleep=lambda seconds: None)
        self._last_worked = stage.now

    def quotes(self) -> list[dict[str, str]]:
        """The quotes of the assets that trade, in the columns of the runner's file."""
        return [
            {
                "asset": own.asset.name,
                "start": utc_text(order.start),
                "minutes": str(order.minutes),
                "side": "sell" if order.mw > 0 else "buy",
                "mw": str(abs(order.mw)),
                "limit": str(order.limit),
                "required": str(order.required),
                "dependent": str(order.dependent),
            }
            for own in quote(self.zone.desk, asset=None).done
            if own.asset.is_in("continuous") and not own.paper
            for order in own.orders
        ]

    def _settle(self) -> None:
        for day, asset in sorted(self._unsettled):
            if not any(failure.pending for failure in settle(self.zone.desk, day, asset=asset).failures):
                self._unsettled.remove((day, asset))

    def _fetch_data(self) -> None:
        stage, desk = self.stage, self.zone.desk
        for source, keys in desk.config.sources.items():
            text = stage.service.files.get(keys.get("url", "").removeprefix(stage.service.url))
            if stage.is_up(SERVICE) and text and text != self._fetched.get(source):
                fetch_source(desk, source, stage.today - 4 * DAY, stage.today + 2 * DAY)
                self._fetched[source] = text

    def _fetch_results(self) -> None:
        """Fetches the results that are due, and makes a paper bid for each day whose gate was missed.

        Not for the farm, whose fills are real: by hand, a paper bid would make its whole day a rehearsal.
        """
        stage, desk = self.stage, self.zone.desk
        for auction in self.zone.auctions():
            if auction.auction.is_day_ahead and self._last_worked < auction.gate_closure <= stage.now:
                with desk.store.reading() as session:
                    made = standings(session, auction.date)
                for name in sorted({asset.name for asset in self._trading(auction)} - {"farm"}):
                    if not made[name].versions:
                        bid(desk, auction.date, asset=name)
            key = auction.market, auction.date
            if (
                not auction.auction.is_capacity
                and auction.results_time <= stage.now
                and key not in self._ended
            ):
                with suppress(ServiceUnavailableError):
                    if fetch_auction(desk, auction).state == "final":
                        self._ended.add(key)

    def _trading(self, auction: DeliveryDay) -> list[Asset]:
        return [asset for asset in self.zone.desk.config.assets.values() if asset.is_in(auction.market)]

    def _may_bid(self, asset: Asset, auction: DeliveryDay) -> bool:
        """Whether the day before's auction is over, and the asset's earlier ones of the day."""
        market, now = self.zone.desk.market, self.stage.now
        before = market.day(auction.date - DAY)
        return now >= (before.results_time if asset.has_state else before.gate_closure) and all(
            earlier.results_time <= now
            for earlier in market.timetable(auction.date)
            if asset.is_in(earlier.market) and earlier.gate_closure < auction.gate_closure
        )

    def _is_last_chance(self, auction: DeliveryDay) -> bool:
        """Whether the gate closes before the next tick at which the trader, or the exchange, is there.

        The trader also bids at the usual time before each gate, so that quotes meet the same open orders.
        """
        stage = self.stage
        if not stage.now < auction.gate_closure <= stage.now + 86_400:
            return False
        later = [
            at for at in stage.moments if stage.now < at < auction.gate_closure and stage.is_up(DESK, at)
        ]
        is_last_sending = stage.is_up(EXCHANGE) and not any(stage.is_up(EXCHANGE, at) for at in later)
        return not later or is_last_sending or auction.gate_closure - stage.now == 35 * 60
