"""A solar farm and a battery behind a tight connection, by `profiles`, against an exact MILP."""

import tempfile
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from benchmarks.markets.profiles import backtest
from benchmarks.measure import desk, print_table, real_data
from desk.intervals import days_between
from desk.jobs.book.stored import knowledge_for
from desk.jobs.inputs.history import with_long_history
from desk.jobs.inputs.problem import bid_problem
from desk.workspace import open_desk
from strategies.arrays import Floats
from strategies.market.blocks import accepted_blocks
from strategies.market.curves import accepted_mw
from strategies.problem import Bid
from strategies.profiles.bidding import profiles

JUNE, JULY = ("2024-06-01", "2024-06-30"), ("2024-07-01", "2024-07-30")
_EVERY = 6  # of the paths, to judge a bid on
_LOT_MWH = 0.35  # by which whole lots may miss the final level


@dataclass(frozen=True)
class Site:
    """The plant as a MILP that shares no code with the desk. The battery begins and ends half full."""

    battery_mw: float = 30
    battery_mwh: float = 60
    efficiency: float = 0.95
    wear: float = 8
    export_mw: float = 40
    import_mw: float = 40
    import_fee: float = 0

    def profit(self, prices: Floats, sun_mw: Floats, position_mw: Floats | None = None) -> float:
        """The most that a day of hours can earn, or -inf if it cannot deliver `position_mw`."""
        count, half = len(prices), self.battery_mwh / 2
        sun, charge, discharge, taken, discharging = np.split(np.eye(5 * count), 5)
        net = sun + discharge - charge
        rise = np.cumsum(charge * self.efficiency - discharge / self.efficiency, axis=0)
        slack = 0.0 if position_mw is None else _LOT_MWH
        constraints = [
            LinearConstraint(sun, ub=sun_mw + 1e-6),
            LinearConstraint(charge + self.battery_mw * discharging, ub=self.battery_mw),
            LinearConstraint(discharge - self.battery_mw * discharging, ub=0),
            LinearConstraint(net, -self.import_mw, self.export_mw),
            LinearConstraint(net + taken, lb=0),
            LinearConstraint(rise, -half, half),
            LinearConstraint(rise[-1], -slack, slack),
        ]
        if position_mw is not None:
            constraints.append(LinearConstraint(net, position_mw, position_mw))
        cost = self.wear * discharge.sum(axis=0) + self.import_fee * taken.sum(axis=0) - prices @ net
        found = milp(cost, constraints=constraints, integrality=discharging.sum(axis=0), bounds=Bounds(0))
        return -float(found.fun) if found.success else -np.inf


def position_of(bid: Bid, prices: Floats) -> Floats:
    blocks = accepted_blocks(bid.blocks, prices, 1.0)
    return accepted_mw(bid.curves, prices) + sum(np.array(block.mw) for block in blocks)


def _set_up(folder: Path, site: Site) -> None:
    (folder / "desk.toml").write_text(
        f"""market = {{ zone = "DE-LU" }}
[assets.site]
kind = "vpp"
regulation = false
grid_limit_mw = {site.export_mw}
units.solar = {{ kind = "solar", capacity_mw = 100, curtailable = true }}
[assets.site.units.battery]
kind = "storage"
capacity_mwh = {site.battery_mwh}
charge_mw = {site.battery_mw}
discharge_mw = {site.battery_mw}
charge_efficiency = {site.efficiency}
discharge_efficiency = {site.efficiency}
wear_cost_per_mwh = {site.wear}
initial_mwh = {site.battery_mwh / 2}
final_mwh = {site.battery_mwh / 2}
""",
        encoding="utf-8",
    )
    prices = ("--series=day-ahead-price=da_eur_mwh", "--series=imbalance-price=imbalance_eur_mwh")
    sun = ("--series=forecast=solar_forecast_mw", "--series=production=solar_measured_mw")
    desk("import", real_data("de_markets/prices.csv"), *prices, folder=folder)
    owner = ("--asset=site/solar", "--issued=D-1 11:00")
    desk("import", real_data("de_markets/farms.csv"), *sun, *owner, folder=folder)


def _on_paths(folder: Path, site: Site, days: list[date]) -> Floats:
    """The mean profit on the paths, over all days: of the bid, of the MILP, and of the sun alone."""
    with open_desk(folder) as opened, opened.store.reading() as session:
        config, totals = opened.config, np.zeros(3)
        known = knowledge_for(session, config, ["site"], days[0], days[-1])
        known = with_long_history(session, config, known, days[0])
    asset = config.assets["site"]
    for day in map(config.market.day, days):
        problem, _ = bid_problem(
            config, asset, day, known.at(day.gate_closure), asset.plant.initial_state(), None
        )
        assert problem.price_paths is not None
        bid, sun_mw = profiles(problem), problem.forecasts["solar"].quantile(np.array([[0.5]]))[0]
        profits = [
            (
                site.profit(prices, sun_mw, position_of(bid, prices)),
                site.profit(prices, sun_mw),
                np.maximum(prices, 0) @ np.minimum(sun_mw, site.export_mw),
            )
            for prices in problem.price_paths[::_EVERY]
        ]
        totals += np.mean(profits, axis=0)
    return totals


def realized(folder: Path, days: tuple[str, str]) -> list[list[object]]:
    """For each strategy: its day-ahead revenue, its profit, and that without its worst day."""
    rows: list[list[object]] = []
    for strategy in ("profiles", "active-passive"):
        (result,) = backtest(folder, days, strategy).json["results"]
        profits = sorted(day["realized_profit"] for day in result["daily"])
        money = sum(day["day_ahead_revenue"] for day in result["daily"]), sum(profits), sum(profits[1:])
        rows.append([" to ".join(days), f"`{strategy}`", *(f"{amount:,.0f}" for amount in money)])
    return rows


def main() -> None:
    site = Site()
    with tempfile.TemporaryDirectory() as scratch:
        _set_up(folder := Path(scratch), site)
        bid, exact, alone = _on_paths(folder, site, days_between(*map(date.fromisoformat, JUNE)))
        rows = [*realized(folder, JUNE), *realized(folder, JULY)]
    headers = ["The MILP, which knows each path", "The bid", "Share (target: 97%)", "The sun alone"]
    on_paths: list[object] = [f"{exact:,.0f}", f"{bid:,.0f}", f"{bid / exact:.1%}", f"{alone:,.0f}"]
    print_table(
        f"Solar and a battery behind {site.export_mw} MW: June's price paths, EUR", headers, [on_paths]
    )
    headers = ["Days", "Strategy", "Day-ahead revenue", "Realized", "Without the worst day"]
    print_table("Its back-tests, EUR (target: more by `profiles`)", headers, rows)


if __name__ == "__main__":
    main()
