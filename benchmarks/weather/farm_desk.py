"""The farm's forecast through the commands, on GEFCom2014's wind farms with invented prices.

The weather is imported as issued at 11:00 the day before, though its real lead is shorter.
"""

import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import chosen_parts, desk, print_table
from benchmarks.weather.gefcom import SAMPLE, SITES, table_of
from desk.api import Desk

_WEATHER = {f"weather-{name}": name for name in ("u10", "v10", "u100", "v100")}
_MARKET = '[market]\ntimezone = "UTC"\nimbalance = "dual"\n'


def set_up(folder: Path, sites: list[str], curtailed_before: str | None = None) -> None:
    """A desk with the weather of these farms, and the meter of the first."""
    farms = "".join(f'[assets.{site}]\nkind = "wind"\ncapacity_mw = 100\n' for site in sites)
    (folder / "desk.toml").write_text(_MARKET + farms, encoding="utf-8")
    meter = table_of(sites[0]).measured_mw
    with Desk(folder) as own:
        for site in sites:
            own.import_file(table_of(site), _WEATHER, asset=site, issued="D-1 11:00")
        if curtailed_before:  # a tenth of the six-hour blocks are capped at 15 MW
            is_cut = np.random.default_rng(0).random(len(meter) // 6).repeat(6) < 0.1
            limit = pd.Series(np.where(is_cut & (meter.index < curtailed_before), 15.0, 100.0), meter.index)
            own.import_file(limit.rename("availability"), "availability", asset=sites[0])
            meter = meter.clip(upper=limit)
        own.import_file(meter.rename("production"), "production", asset=sites[0], unit="MW")


def curtailment() -> None:
    rows = []
    for site in SAMPLE["wind"]:
        losses = []
        for before in (None, "2013-07-01"):
            with tempfile.TemporaryDirectory() as name:
                set_up(Path(name), [site], before)
                with Desk(name) as own:
                    losses.append(
                        own.forecast("2013-07-01", "2013-08-31", asset=site)["scores"][0]["pinball_loss_mw"]
                    )
        rows.append([site, *(f"{loss / 100:.5f}" for loss in losses), f"{losses[1] / losses[0] - 1:+.1%}"])
    print_table("A tenth curtailed, July and August 2013", ["Farm", "Free", "Curtailed", "Change"], rows)


def times() -> None:
    """One farm of a desk that has the weather of ten, with almost two years of history."""
    with tempfile.TemporaryDirectory() as name, tempfile.TemporaryDirectory() as vendors:
        folder, site, index = Path(name), SITES["wind"][0], table_of("wind01").index
        set_up(folder, SITES["wind"])
        shutil.copy(folder / "desk.toml", vendors)
        random = np.random.default_rng(0)
        prices = pd.DataFrame({"day-ahead-price": random.normal(50, 10, len(index))}, index)
        prices["imbalance-price"] = prices["day-ahead-price"] + random.normal(0, 15, len(index))
        for place in (name, vendors):
            with Desk(place) as own:
                own.import_file(prices, {column: column for column in prices})
        with Desk(vendors) as own:
            meter = table_of(site).measured_mw
            own.import_file(meter.rename("production"), "production", asset=site, unit="MW")
            own.import_file(meter.fillna(0).rename("forecast"), "forecast", asset=site, issued="D-1 11:00")
        bid = ("bid", "--asset", site, "--date", "2013-12-15")
        year = ("--asset", site, "--from", "2013-01-01", "--to", "2013-12-31", "--strategy", "newsvendor")
        first = desk(*bid, folder=folder).cpu_seconds
        later, vendor = (
            min(desk(*bid, folder=Path(p)).cpu_seconds for _ in range(2)) for p in (name, vendors)
        )
        headers = ["First bid", "Later bid", "Bid on a vendor's forecast"]
        print_table("CPU seconds of a process", headers, [[first, later, vendor]])
        shutil.rmtree(folder / "cache")
        replay = desk("backtest", *year, "--workers", 1, "--json", folder=folder)
    print_table(
        "A back-tested year",
        ["CPU seconds", "Days"],
        [[replay.cpu_seconds, replay.json["results"][0]["days"]]],
    )


PARTS: dict[str, Callable[[], None]] = {"curtailment": curtailment, "times": times}

if __name__ == "__main__":
    for part in chosen_parts(PARTS):
        PARTS[part]()
