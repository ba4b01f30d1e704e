"""The farm's model on GEFCom2014. Name parts to run only those.

Each month is forecast by a model of the two years up to two days before it, as the desk's are. No setting was
chosen on the scored months.
"""

import time
from collections.abc import Callable, Iterable
from functools import cache

import numpy as np
import pandas as pd

from benchmarks.measure import chosen_parts, print_table, real_data
from strategies.arrays import Floats, Indices
from strategies.scenarios.history import ForecastHistory
from strategies.scenarios.production import quantiles_from_errors
from strategies.scenarios.weather.features import Features, Hours, features_of, with_wind_vectors
from strategies.scenarios.weather.model import WeatherModel, fit_farm_model, learned_weight
from strategies.scenarios.weather.shaping import LEVELS, given_latest_error, normal_scores

SITES = {"wind": [f"wind{n:02}" for n in range(1, 11)], "solar": ["solar1", "solar2", "solar3"]}
FIRST_MONTH = {"wind": "2013-01-01", "solar": "2013-07-01"}
SAMPLE = {"wind": ["wind02", "wind05", "wind10"], "solar": ["solar2"]}
SAMPLED_MONTHS = (1, 4, 7, 10)  # of the twelve, from 0


@cache
def table_of(site: str) -> pd.DataFrame:
    return pd.read_csv(real_data(f"weather/{site}.csv"), index_col=0, parse_dates=True)


def farm(track: str, site: str, with_others: bool) -> tuple[Features, Floats]:
    """The features and the output, as a share of capacity."""
    names = [site, *(name for name in SITES[track] if with_others and name != site)]
    tables = [table_of(name).drop(columns="measured_mw") for name in names]
    own, *others = (with_wind_vectors({name: table[name].to_numpy() for name in table}) for table in tables)
    starts = tables[0].index.as_unit("s").asi8
    hours = Hours(starts, np.minimum(np.arange(len(starts)) // 24 * 24 + 23, len(starts) - 1))
    return features_of(hours, own, others, track == "solar"), table_of(site).measured_mw.to_numpy() / 100


def months(track: str, chosen: Iterable[int] = range(12)) -> list[Indices]:
    edges = pd.date_range(FIRST_MONTH[track], periods=13, freq="MS", tz="UTC")
    rows = table_of(SITES[track][0]).index.searchsorted(edges)
    return [np.arange(rows[month], rows[month + 1]) for month in chosen]


def history(share: Floats, month: Indices, days: int = 729) -> Floats:
    """The output that a model of this month may learn from."""
    ago = month[0] - 24 - np.arange(len(share))
    return np.where((ago > 0) & (ago <= 24 * days), share, np.nan)


def fitted(features: Features, known: Floats) -> WeatherModel:
    model = fit_farm_model(features, known)
    assert model
    return model


def pinball(quantiles: Floats, share: Floats) -> float:
    errors = share[:, None] - quantiles
    return float(np.nanmean(np.maximum(LEVELS * errors, (LEVELS - 1) * errors)))


def whole_track(track: str, with_others: bool, months_per_fit: int = 1) -> None:
    """The competition's score, and the gain from a meter value of three hours before."""
    losses, corrected, inside, began = [], [], [], time.process_time()
    for site in SITES[track]:
        features, share = farm(track, site, with_others)
        for number, month in enumerate(months(track)):
            if number % months_per_fit == 0:
                model = fitted(features, history(share, month))
            quantiles, output = model.quantiles(features, month), share[month]
            losses.append(pinball(quantiles, output))
            is_counted = np.isfinite(output) & ~features.is_dark[month]
            inside += list(((quantiles[:, 9] <= output) & (output <= quantiles[:, 89]))[is_counted])
            scores, later = normal_scores(quantiles, output), quantiles.copy()
            for hour in np.flatnonzero(is_counted[:-3]):
                later[hour + 3] = given_latest_error(
                    quantiles[[hour + 3]], scores[hour], model.persistence[[3]]
                )
            corrected.append(pinball(later, output))
    seconds = (time.process_time() - began) / len(losses)
    print_table(
        f"{track}, from {'every site' if with_others else 'its own weather'}",
        ["Pinball loss", "In P10 to P90", "With the meter of 3 h before", "CPU s for a farm and month"],
        [[f"{np.mean(losses):.5f}", f"{np.mean(inside):.1%}", f"{np.mean(corrected):.5f}", seconds]],
    )


def short_history() -> None:
    """Against the typical power curve, both as it is and with the errors that it made in the same days."""
    rows = []
    for track, days in ((track, days) for track in SITES for days in (30, 90)):
        losses = []
        for site in SAMPLE[track]:
            features, share = farm(track, site, with_others=False)
            for month in months(track, SAMPLED_MONTHS):
                known, curve = history(share, month, days), features.curve
                model, whole = fitted(features, known), len(share) // 24 * 24
                errors = ForecastHistory(curve[:whole].reshape(-1, 24), known[:whole].reshape(-1, 24))
                by_curve = quantiles_from_errors(curve[month], errors, 1.0)[0].quantile(LEVELS[:, None]).T
                weight = learned_weight(model.days, track == "solar")
                ours = weight * model.quantiles(features, month) + (1 - weight) * by_curve
                losses.append([pinball(q, share[month]) for q in (ours, by_curve, curve[month, None])])
        rows.append([track, days, *(f"{loss:.5f}" for loss in np.mean(losses, axis=0))])
    print_table("A short history", ["Track", "Days", "Ours", "Curve with its errors", "Curve"], rows)


PARTS: dict[str, Callable[[], None]] = {
    "wind": lambda: whole_track("wind", True),
    "solar": lambda: whole_track("solar", True),
    "own_weather": lambda: whole_track("wind", False, months_per_fit=3),  # cheaper, and a little worse
    "short_history": short_history,
}

if __name__ == "__main__":
    for part in chosen_parts(PARTS):
        PARTS[part]()
