"""How far a MW moves Nord Pool's system price, from its curves of 14 February 2017."""

import numpy as np
import pandas as pd

from benchmarks.measure import print_table, real_data


def impacts(curves: pd.DataFrame, offset_mw: float, sizes_mw: np.ndarray) -> np.ndarray:
    """The fall in price for each MW, from selling each size less to selling it more."""
    prices = np.arange(-500, 3000, 0.01)
    buy, sell = (
        np.interp(prices, side.price_eur_mwh, side.cumulative_mw)
        for side in (curves[curves.side == name].sort_values("price_eur_mwh") for name in ("buy", "sell"))
    )
    excess_mw = np.maximum.accumulate(sell - buy + offset_mw)
    return (np.interp(sizes_mw, excess_mw, prices) - np.interp(-sizes_mw, excess_mw, prices)) / (2 * sizes_mw)


def main() -> None:
    curves, offsets = (pd.read_csv(real_data(f"curves/{name}.csv")) for name in ("system_curves", "offsets"))
    offsets["mw"] = offsets.blocks_sell_mw - offsets.blocks_buy_mw + offsets.net_flow_mw
    sizes_mw, offset_mw = np.array([100.0, 500, 1000]), offsets.set_index("period_start_utc").mw
    hours = np.array(
        [impacts(one, offset_mw[hour], sizes_mw) for hour, one in curves.groupby("period_start_utc")]
    )
    rows: list[list[object]] = [
        [f"{size:,.0f}", *(f"{value:.4f}" for value in np.quantile(each, [0, 0.5, 1]))]
        for size, each in zip(sizes_mw, hours.T, strict=True)
    ]
    print_table("EUR/MWh for each MW", ["MW either way", "Flattest hour", "Median", "Steepest hour"], rows)


if __name__ == "__main__":
    main()
