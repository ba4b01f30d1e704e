"""A sample desk with a week of trading behind it."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np

from adapters.atomic import write_atomically
from adapters.utc_text import utc_text
from desk.config.load import FILE_NAME
from desk.errors import DeskError
from desk.examples import data_folder
from desk.intervals import Ints, days_between
from desk.jobs.bidding.bid import bid
from desk.jobs.bidding.placing import Placed
from desk.jobs.demo.synthetic import synthetic_day
from desk.jobs.importing.ingest import import_file
from desk.jobs.settling.settle import settle
from desk.outcomes import Failure, Progress, no_progress
from desk.workspace import Desk
from strategies.arrays import Floats

TRADED_DAYS = 7
_HISTORY_DAYS = 60
_FARMS = {"north-shore": 160, "harbor/wind": 50}


def create_demo(folder: Path) -> None:
    """A folder that holds the demo already is brought up to date. No other desk is touched."""
    sample, path = (data_folder() / "demo" / FILE_NAME).read_bytes(), folder / FILE_NAME
    if path.is_file() and path.read_bytes() == sample:
        return
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise DeskError(f"{folder} is in use, and not by an unchanged demo. Name a new folder: desk demo DIR")
    write_atomically(path, sample)


def _write_table(path: Path, starts: Ints, columns: dict[str, Floats]) -> Path:
    lines = [",".join(["start_utc", *columns])]
    for k, start in enumerate(starts.tolist()):
        cells = ("" if np.isnan(values[k]) else f"{values[k]:.2f}" for values in columns.values())
        lines.append(",".join([utc_text(start), *cells]))
    write_atomically(path, "\n".join([*lines, ""]).encode())
    return path


def _import_synthetic_data(desk: Desk, today: date) -> None:
    span = days_between(today - timedelta(days=_HISTORY_DAYS), today + timedelta(days=2))
    days, now = [desk.market.day(day) for day in span], desk.now().timestamp()
    made = [synthetic_day(day) for day in days]
    values = {name: np.concatenate([one[name] for one in made]) for name in made[0]}
    starts = np.concatenate([day.grid.starts for day in days])
    values["day_ahead"][np.concatenate([[day.results_time > now] * day.grid.count for day in days])] = np.nan
    for name in ("imbalance", "production"):
        values[name][starts + days[0].grid.seconds > now] = np.nan
    prices = {f"{name}_eur_mwh": values.pop(name) for name in ("day_ahead", "imbalance")}
    path = _write_table(desk.folder / "synthetic-prices.csv", starts, prices)
    import_file(
        desk, path, [("day-ahead-price", "day_ahead_eur_mwh"), ("imbalance-price", "imbalance_eur_mwh")]
    )
    for owner, capacity in _FARMS.items():
        columns = {f"{name}_mw": share * capacity for name, share in values.items()}
        path = _write_table(desk.folder / f"synthetic-{owner.replace('/', '-')}.csv", starts, columns)
        wanted = [("production", "production_mw"), ("forecast", "forecast_mw"), ("quantiles", "q*_mw")]
        import_file(desk, path, wanted, asset=owner, issued="D-1 09:00")


def run_demo(desk: Desk, progress: Progress = no_progress) -> tuple[list[Placed], list[Failure]]:
    """Trades the last week on paper, then bids for today and tomorrow. Returns tomorrow's bids."""
    today = desk.market.date_at(desk.now().timestamp())
    _import_synthetic_data(desk, today)
    days = days_between(today - timedelta(days=TRADED_DAYS), today + timedelta(days=1))
    failures = []
    for done, day in enumerate(days, 1):
        bids = bid(desk, day)
        failures += bids.failures
        if day < today and bids.done:
            failures += settle(desk, day).failures
        progress(done, len(days))
    return bids.done, failures
