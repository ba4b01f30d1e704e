"""The trial's portfolios, and the orders that the strategies make for them on invented prices."""

import tomllib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from adapters.series import TidySeries
from benchmarks.submissions.judge import Json
from desk.intervals import TimeAxis, utc
from desk.jobs.bidding.bid import bid
from desk.jobs.importing.storing import store_series
from desk.workspace import Workspace, open_desk


def _battery(mw: int) -> str:
    return (
        f'kind = "storage"\nstrategy = "profiles"\ncharge_mw = {mw}\ndischarge_mw = {mw}\n'
        f"capacity_mwh = {2 * mw}\ninitial_mwh = {mw}\nfinal_mwh = {mw}\n"
        "charge_efficiency = 0.95\ndischarge_efficiency = 0.95\n"
    )


def _thermal(mw: int, price: int) -> str:
    return (
        f'kind = "thermal"\nstrategy = "profiles"\ncapacity_mw = {mw}\nmin_mw = {0.4 * mw}\n'
        f"cost_at_min_per_hour = {0.4 * mw * price}\nblocks = [{{ mw = {0.6 * mw}, price = {price} }}]\n"
        f"ramp_up_mw_per_hour = {mw}\nramp_down_mw_per_hour = {mw}\nstart_up_mw = {mw / 2}\n"
        f"shut_down_mw = {mw / 2}\nstart_up_cost = {10 * mw}\nmin_up_hours = 3\nmin_down_hours = 2\n"
    )


def _farm(mw: int) -> str:
    return f'kind = "wind"\ncapacity_mw = {mw}\ncurtailable = true\nmarginal_cost = {mw / 20}\n'


PORTFOLIOS = {
    "Gas": {"gas": _thermal(100, 80)},
    "Large": {"large": _thermal(1400, 70)},  # above the 900 MW of a block
    "Farms": {"north": _farm(100), "south": _farm(60)},
    "Mixed": {"coast": _farm(80), "quay": _battery(25), "engine": _thermal(50, 90)},
    "Batteries": {f"battery{k}": _battery(10 * k) for k in (1, 2, 3, 4)},  # one group too many
}


def settings(portfolios: Sequence[str] = tuple(PORTFOLIOS), market: str = "") -> str:
    return f'[market]\nzone = "DK1"\n{market}\n' + "".join(
        f'[assets.{asset}]\n{keys}portfolio = "{name}"\nregulation = false\n'
        for name in portfolios
        for asset, keys in PORTFOLIOS[name].items()
    )


def invented_prices(grid: TimeAxis, chance: np.random.Generator) -> np.ndarray:
    """Two peaks a day, and noise that lasts some hours."""
    hours = (grid.starts - grid.start) / 3600
    knots = np.arange(0, hours[-1] + 3, 3)
    noise = np.interp(hours, knots, chance.normal(0, 22, len(knots))) + chance.normal(0, 3, grid.count)
    return np.asarray(np.round(80 - 35 * np.cos(2 * np.pi * (hours - 2) / 12) + noise, 2))


def store_values(desk: Workspace, name: str, grid: TimeAxis, values: Any, asset: str | None = None) -> None:
    series = TidySeries(name, grid.starts, np.full(grid.count, grid.minutes), np.full(grid.count, values))
    store_series(desk, [series], origin="invented", asset=asset)


def make_orders(folder: Path, text: str, day: date, seeds: Sequence[int]) -> dict[str, list[Json]]:
    """Each asset's order for the day as the columns of its row, once for each invented history."""
    orders = defaultdict(list)
    for seed in seeds:
        (own := folder / f"{day}-{seed}").mkdir()
        (own / "desk.toml").write_text(text, encoding="utf-8")
        with open_desk(own) as bare:
            delivery, chance = bare.market.day(day), np.random.default_rng(seed)
            desk = replace(bare, now=partial(utc, delivery.gate_closure - 3600))
            past = desk.market.grid(day - timedelta(30), day - timedelta(1), delivery.grid.minutes)
            store_values(desk, "day-ahead-price", past, prices := invented_prices(past, chance))
            store_values(desk, "imbalance-price", past[: past.count // 2], prices[: past.count // 2] + 5)
            for name, keys in tomllib.loads(text)["assets"].items():
                if keys["kind"] == "wind":
                    mw = keys["capacity_mw"] * chance.uniform(0.1, 0.9, delivery.grid.count)
                    store_values(desk, "forecast", delivery.grid, mw, name)
            if (bids := bid(desk, day)).failures:
                raise RuntimeError(bids.failures)
            for placed in bids.done:
                orders[placed.order.asset].append(placed.order.model_dump(exclude={"id"}))
    return orders
