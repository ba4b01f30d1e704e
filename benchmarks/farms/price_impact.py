"""How far a MW moves Nord Pool's system price, from its curves of 14 February 2017."""

import csv

import numpy as np

from benchmarks.measure import print_table, real_data

SIZES_MW = np.array([100.0, 500, 1000])
PRICES = np.arange(-500, 3000, 0.01)
Row = dict[str, str]


def read(name: str) -> list[Row]:
    return list(csv.DictReader(real_data(f"curves/{name}.csv").read_text(encoding="utf-8").splitlines()))


def impacts(curves: list[Row], hour: Row) -> np.ndarray:
    """The fall in price for each MW, from selling each size less to selling it more."""

    def mw(side: str) -> np.ndarray:
        rows = (
            one
            for one in curves
            if (one["period_start_utc"], one["side"]) == (hour["period_start_utc"], side)
        )
        prices, totals = np.array(
            sorted((float(one["price_eur_mwh"]), float(one["cumulative_mw"])) for one in rows)
        ).T
        return np.asarray(np.interp(PRICES, prices, totals))

    offset_mw = float(hour["blocks_sell_mw"]) - float(hour["blocks_buy_mw"]) + float(hour["net_flow_mw"])
    excess_mw = np.maximum.accumulate(mw("sell") - mw("buy") + offset_mw)
    high, low = (np.interp(sign * SIZES_MW, excess_mw, PRICES) for sign in (1, -1))
    return np.asarray((high - low) / (2 * SIZES_MW))


def main() -> None:
    curves = read("system_curves")
    hours = np.array([impacts(curves, hour) for hour in read("offsets")])
    rows: list[list[object]] = [
        [f"{size:,.0f}", *(f"{value:.4f}" for value in np.quantile(each, [0, 0.5, 1]))]
        for size, each in zip(SIZES_MW, hours.T, strict=True)
    ]
    print_table("EUR/MWh for each MW", ["MW either way", "Flattest hour", "Median", "Steepest hour"], rows)


if __name__ == "__main__":
    main()
