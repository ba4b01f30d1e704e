"""A sample desk with a week of trading behind it."""

import hashlib
import warnings
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from adapters.atomic import write_atomically
from adapters.utc_text import utc_text
from desk import data_folder
from desk.config.load import FILE_NAME
from desk.errors import DeskError, DeskWarning
from desk.intervals import Ints, days_between
from desk.jobs.bidding.bid import bid
from desk.jobs.bidding.saving import SavedOrder
from desk.jobs.demo.synthetic import synthetic_day
from desk.jobs.importing.ingest import import_file
from desk.jobs.inputs.series_keys import owner_name, unit_key
from desk.jobs.operating.dispatch import dispatch
from desk.jobs.settling.settle import settle
from desk.outcomes import Failure, Outcomes, Progress, no_progress
from desk.workspace import Workspace
from strategies.arrays import Floats
from strategies.market.auction import DAY_AHEAD

TRADED_DAYS = 7
_HISTORY_DAYS = 60
_FARMS = {"north-shore": 160, "harbor/wind": 50}
_RELEASES = {  # by the SHA-256 of their demo's desk.toml
    "9c20a8f260abb8146fb725ca157d9ccba4cb73b7c65e5905b476a9ebcc9a0cf5": "1.0.0",
    "fb11e01f1d2d4fbbb70b2435c35e1b86a9de1e4cb5dc012b77bda83aaab13731": "1.1.0",
}


def create_demo(folder: Path) -> None:
    """Writes the demo's desk.toml into a new folder or an earlier demo. No other desk is touched."""
    sample, path = (data_folder() / "demo" / FILE_NAME).read_bytes(), folder / FILE_NAME
    found = path.read_bytes() if path.is_file() else b""
    if found == sample:
        return
    if release := _RELEASES.get(hashlib.sha256(found.replace(b"\r\n", b"\n")).hexdigest()):
        _move_old_demo_aside(folder, release)
    elif folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise DeskError(f"{folder} is in use, and not by an unchanged demo. Name a new folder: desk demo DIR")
    write_atomically(path, sample)


def _move_old_demo_aside(folder: Path, release: str) -> None:
    """Moves an earlier release's demo into a subfolder: it has other assets, so it cannot be updated."""
    contents, aside = list(folder.iterdir()), folder / f"release-{release}"
    aside.mkdir(exist_ok=True)
    for path in contents:
        if path != aside:
            path.rename(aside / path.name)
    warnings.warn(f"The demo of release {release} is now in {aside}.", DeskWarning, stacklevel=3)


def _write_table(path: Path, starts: Ints, columns: dict[str, Floats]) -> Path:
    lines = [",".join(["start_utc", *columns])]
    for k, start in enumerate(starts.tolist()):
        cells = ("" if np.isnan(values[k]) else f"{values[k]:.2f}" for values in columns.values())
        lines.append(",".join([utc_text(start), *cells]))
    write_atomically(path, "\n".join([*lines, ""]).encode())
    return path


def _published_starts(desk: Workspace, days: list[date], market: str) -> Ints:
    """The starts of the intervals that the market's results cover by now."""
    auctions, now = [desk.market.day(day, market) for day in days], desk.now().timestamp()
    return np.concatenate([auction.grid.starts for auction in auctions if auction.results_time <= now])


def _import_synthetic_data(desk: Workspace, today: date) -> None:
    """Imports the invented prices and wind that a desk could know by now."""
    days = days_between(today - timedelta(days=_HISTORY_DAYS), today + timedelta(days=2))
    by_day = [synthetic_day(desk.market.day(day)) for day in days]
    values = {name: np.concatenate([daily[name] for daily in by_day]) for name in by_day[0]}
    grid = desk.market.grid(days[0], days[-1], desk.market.day(today).grid.minutes)
    for name in ("imbalance", "production"):
        values[name][grid.starts + grid.seconds > desk.now().timestamp()] = np.nan
    prices = {"imbalance-price": values.pop("imbalance")}
    for market, auction in desk.market.auctions.items():
        known = np.isin(grid.starts, _published_starts(desk, days, market))
        price = values.pop(market.replace("-", "_"))
        prices[auction.products[0].price_series] = np.where(known, price, np.nan)
    path = _write_table(desk.folder / "synthetic-prices.csv", grid.starts, prices)
    import_file(desk, path, [(name, name) for name in prices])
    for owner, capacity in _FARMS.items():
        columns = {f"{name}_mw": share * capacity for name, share in values.items()}
        path = _write_table(desk.folder / f"synthetic-{owner.replace('/', '-')}.csv", grid.starts, columns)
        wanted = [("production", "production_mw"), ("forecast", "forecast_mw"), ("quantiles", "q*_mw")]
        import_file(desk, path, wanted, asset=owner, issued="D-1 09:00")


def _bid_in_turn(desk: Workspace, day: date) -> Outcomes[SavedOrder]:
    """Bids in each auction up to the day-ahead one, and in the later ones whose gates have closed."""
    last_gate = max(desk.market.day(day).gate_closure, desk.now().timestamp())
    bids: Outcomes[SavedOrder] = Outcomes()
    for auction in desk.market.timetable(day):
        is_traded = any(asset.is_in(auction.market) for asset in desk.config.assets.values())
        if is_traded and auction.gate_closure <= last_gate:
            placed = bid(desk, day, market=auction.market)
            bids.done += placed.done
            bids.failures += placed.failures
    return bids


def _meter_as_planned(desk: Workspace, day: date, name: str) -> None:
    """Imports the plan as meter values: a day bid before its gate, by an earlier run, needs them."""
    asset, starts = desk.config.asset(name), desk.market.day(day).grid.starts
    for planned in dispatch(desk, day, asset=name).done:
        for unit, mw in planned.plan["output_mw"].items():
            if (owner := owner_name(unit_key("production", asset, unit))) not in _FARMS:
                path = _write_table(desk.folder / "synthetic-meter.csv", starts, {"mw": np.array(mw)})
                import_file(desk, path, [("production", "mw")], asset=owner)


def _settle(desk: Workspace, day: date, bids: list[SavedOrder]) -> list[Failure]:
    for name in sorted(
        {placed.order.asset for placed in bids if placed.in_force and not placed.in_force.paper}
    ):
        _meter_as_planned(desk, day, name)
    return settle(desk, day).failures


def run_demo(desk: Workspace, progress: Progress = no_progress) -> tuple[list[SavedOrder], list[Failure]]:
    """Trades the last week on paper, then bids for today and tomorrow. Returns tomorrow's day-ahead bids."""
    today = desk.market.date_at(desk.now().timestamp())
    _import_synthetic_data(desk, today)
    days = days_between(today - timedelta(days=TRADED_DAYS), today + timedelta(days=1))
    failures = []
    for done, day in enumerate(days, 1):
        bids = _bid_in_turn(desk, day)
        failures += bids.failures
        if day < today and bids.done:
            failures += _settle(desk, day, bids.done)
        progress(done, len(days))
    return [placed for placed in bids.done if placed.order.market == DAY_AHEAD], failures
