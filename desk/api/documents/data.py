"""The documents of imports, price forecasts and scenario trees."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from desk.api.documents import assets_document, with_failures
from desk.config.delivery_day import DeliveryDay
from desk.intervals import utc
from desk.jobs.inputs.series_keys import owner_name
from desk.outcomes import Outcomes
from desk.reports.document import Document, Record
from desk.workspace import Workspace
from strategies.arrays import Floats, weighted_quantile

if TYPE_CHECKING:
    from desk.jobs.bidding.scenarios import AssetTree
    from desk.jobs.importing.ingest import Imported
    from desk.jobs.importing.storing import Fetched, Stored
    from desk.jobs.review.farm_forecast import FarmReview
    from desk.jobs.review.price_forecast import DayForecast
    from desk.store.imports import Import
    from strategies.scenarios.tree import ScenarioTree

_FORECAST_FIELDS = ("value", "p10", "p90", "price", "own", "vendor", "naive")


def _count_record(stored: "Stored") -> Record:
    counts = {"new": stored.new, "revised": stored.revised, "unchanged": stored.unchanged}
    return {"series": stored.key.name, "asset": owner_name(stored.key) or None} | counts


def imported_document(imported: "Imported", dry_run: bool) -> Document:
    notes = [
        *imported.notes,
        *(f"{stored.key.name}: {stored.remark}" for stored in imported.series if stored.remark),
    ]
    series = list(map(_count_record, imported.series))
    return Document({"id": imported.id, "dry_run": dry_run, "notes": notes, "series": series}, kind="series")


def source_record(fetched: "Fetched", error: str | None) -> Record:
    return {
        "source": fetched.source,
        "series": list(map(_count_record, fetched.series)),
        "notes": [*fetched.notes, *(stored.remark for stored in fetched.series if stored.remark)],
        "waiting": fetched.waiting,
        "rejected": list(map(asdict, fetched.rejected)),
        "error": error,
    }


def import_record(desk: Workspace, stored: "Import") -> dict[str, Any]:
    contents = stored.contents
    return {
        "id": stored.id,
        "file": stored.origin,
        "time": stored.time,
        "series": list(dict.fromkeys(content.key.name for content in contents)),
        "assets": list(dict.fromkeys(owner_name(content.key) for content in contents if content.key.asset)),
        "from": desk.market.date_at(min(content.start for content in contents)),
        "to": desk.market.date_at(max(content.end for content in contents) - 1),
        "values": sum(content.values for content in contents),
        "undone": stored.undone_at is not None,
    }


def imports_document(desk: Workspace) -> Record:
    from sqlmodel import col, select

    from desk.store.imports import list_imports
    from desk.store.tables import Rename

    with desk.store.reading() as session:
        imports, renames = list_imports(session), session.exec(select(Rename).order_by(col(Rename.id))).all()
    renames = [] if desk.zone else renames  # they belong to no zone, so the first lists them
    return {
        "imports": [import_record(desk, stored) for stored in imports],
        "renames": [{"time": rename.created_at, "old": rename.old, "new": rename.new} for rename in renames],
    }


def extents_document(desk: Workspace, asset: str | None) -> Record:
    """Each stored series with its first and last day. A plant's series include those of its units."""
    from desk.store.series import series_extents

    with desk.store.reading() as session:
        extents, day_of = series_extents(session), desk.market.date_at
    records = [
        {"series": key.name, "asset": owner_name(key) or None, "from": day_of(first), "to": day_of(last)}
        for key, (first, last) in extents.items()
        if asset in (None, key.asset, owner_name(key))
    ]
    if asset and not records:
        desk.config.asset(asset.partition("/")[0])  # raises for an unknown name
    return {"series": records}


def forecast_document(outcomes: "Outcomes[DayForecast]", market: str) -> Document:
    """Details: `days` has each day's figures as arrays; `per_day`, `per_month` and `per_year` have means."""
    from desk.jobs.review.price_forecast import scores, share_inside

    days = outcomes.done
    fields = {
        "values": lambda: [record for forecast in days for record in _forecast_records(forecast)],
        "scores": lambda: list(map(vars, scores(days))),
        "inside_p10_p90": lambda: share_inside(days),
        "assumptions": [{"date": day.day.date, "text": text} for day in days for text in day.assumptions],
    }
    return with_failures(
        fields,
        outcomes.failures,
        market=market,
        days=[vars(forecast) | {"date": forecast.day.date, "grid": forecast.day.grid} for forecast in days],
        per_day=partial(_forecast_means, days, "%Y-%m-%d"),
        per_month=partial(_forecast_means, days, "%Y-%m"),
        per_year=partial(_forecast_means, days, "%Y"),
    )


def _forecast_records(forecast: "DayForecast") -> Iterator[Record]:
    grid = forecast.day.grid
    table = np.column_stack([getattr(forecast, name) for name in _FORECAST_FIELDS]).round(4).tolist()
    for start, figures in zip(grid.starts.tolist(), table, strict=True):
        yield {"start": utc(start), "minutes": grid.minutes} | dict(
            zip(_FORECAST_FIELDS, figures, strict=True)
        )


def _forecast_means(days: Sequence["DayForecast"], period_format: str) -> list[Record]:
    from desk.jobs.review.price_forecast import joined, share_inside

    periods, records = defaultdict(list), list[Record]()
    for forecast in days:
        periods[format(forecast.day.date, period_format)].append(forecast)
    for period, forecasts in periods.items():
        value, price = joined(forecasts, "value"), joined(forecasts, "price")
        scored: Record = dict.fromkeys(("price", "mae", "percent_inside"))
        if (inside := share_inside(forecasts)) is not None:
            scored = {
                "price": np.nanmean(price),
                "mae": np.nanmean(abs(value - price)),
                "percent_inside": 100 * inside,
            }
        records.append({"period": period, "value": value.mean(), **scored})
    return records


def farm_forecast_document(review: "FarmReview", market: str) -> Document:
    """Details: `days` has each day's figures as arrays; `per_day`, `per_month` and `per_year` have means."""
    days: list[Record] = [
        {"date": found.day.date, "grid": found.day.grid, "quantiles": found.shown}
        | {**found.band, "production": found.production_mw, **found.medians}
        for found in review.outcomes.done
    ]

    def values() -> Iterator[Record]:
        names, percents = ("value", "p10", "p90", "production", "own", "vendor", "naive"), range(1, 100)
        for day in days:
            table = np.column_stack([*(day[name] for name in names), day["quantiles"]]).round(4).tolist()
            for start, row in zip(day["grid"].starts.tolist(), table, strict=True):
                record = {"start": utc(start), "minutes": day["grid"].minutes} | dict(
                    zip(names, row, strict=False)
                )
                yield record | {"quantiles": dict(zip(map(str, percents), row[len(names) :], strict=True))}

    fields = {
        "asset": review.name,
        "values": lambda: list(values()),
        "scores": list(map(vars, review.scores)),
        "inside_p10_p90": review.scores[0].inside_p10_p90 if review.scores else None,
        "backtest": list(map(vars, review.worth)),
        "assumptions": [
            {"date": found.day.date, "text": text}
            for found in review.outcomes.done
            for text in found.assumptions
        ],
    }
    periods = {"per_day": "%Y-%m-%d", "per_month": "%Y-%m", "per_year": "%Y"}
    means = {name: partial(review.means, period) for name, period in periods.items()}
    return with_failures(
        fields, review.outcomes.failures, market=market, days=days, bids_on=review.bids_on, **means
    )


def trees_document(desk: Workspace, outcomes: "Outcomes[AssetTree]", day: DeliveryDay) -> Document:
    """Details: `paths` has a record for each scenario and interval, and each tree has ranges of `prices`."""
    from adapters.files.trees import tree_to_json
    from desk.jobs.inputs.trees import as_tree_file

    def record(result: "AssetTree") -> Record:
        fields = {"asset": result.asset, "supplied": result.supplied, "assumptions": result.assumptions}
        return Document(
            fields | {"tree": lambda: json.loads(tree_to_json(as_tree_file(result.tree, day)))},
            sizes=tree_sizes(result.tree),
            prices=lambda: _price_ranges(result.tree),
            mean_mw=lambda: _mean_production_mw(desk, result.asset, result.tree),
        )

    def paths() -> list[Record]:
        starts = list(map(utc, day.grid.starts.tolist()))
        return [
            {
                "asset": result.asset,
                "start": start,
                "scenario": name,
                "probability": probability,
                "value": value,
            }
            for result in outcomes.done
            for name, probability, path in _paths(result.tree)
            for start, value in zip(starts, path.tolist(), strict=True)
        ]

    return assets_document(outcomes, record, date=day.date, grid=day.grid, paths=paths)


def tree_sizes(tree: "ScenarioTree") -> Record:
    """The number of scenarios of each stage."""
    day_ahead, balancing = tree.balancing_probabilities.shape
    production = len(tree.production.probabilities) if tree.production else 0
    return {"day_ahead": day_ahead, "balancing": balancing, "production": production}


def _paths(tree: "ScenarioTree") -> Iterator[tuple[str, float, Floats]]:
    """Each scenario's name in a scenario table, probability and values.

    A balancing scenario's probability is that within its day-ahead branch.
    """
    from adapters.files.formats.tree_file import EVERY_UNIT

    for i, prices in enumerate(tree.day_ahead_prices):
        yield f"day_ahead_{i + 1}", tree.day_ahead_probabilities[i], prices
        for j in np.flatnonzero(probabilities := tree.balancing_probabilities[i]):
            yield f"balancing_{i + 1}_{j + 1}", probabilities[j], tree.balancing_prices[i, j]
    if production := tree.production:
        for unit, shares in production.per_unit.items():
            suffix = "" if unit == EVERY_UNIT else f"_{unit}"
            for k, path in enumerate(shares):
                yield f"production_{k + 1}{suffix}", production.probabilities[k], path


def _price_ranges(tree: "ScenarioTree") -> dict[str, Floats]:
    """P10, mean and P90 of the day-ahead and the balancing price, in each interval."""
    columns: dict[str, Floats] = {}
    for name, weights, paths in (
        ("Day-ahead", tree.day_ahead_probabilities, tree.day_ahead_prices),
        ("Balancing", tree.branch_probabilities.ravel(), tree.balancing_prices.reshape(-1, tree.intervals)),
    ):
        low, high = np.array(
            [[weighted_quantile(prices, weights, at) for prices in paths.T] for at in (0.1, 0.9)]
        )
        columns |= {f"{name} P10": low, f"{name} mean": weights @ paths, f"{name} P90": high}
    return columns


def _mean_production_mw(desk: Workspace, asset: str, tree: "ScenarioTree") -> Floats | None:
    if tree.production and (farms := desk.config.assets[asset].plant.farms):
        mw = np.sum([tree.production.share(name) * farm.capacity_mw for name, farm in farms.items()], axis=0)
        return tree.production.probabilities @ mw
    return None
