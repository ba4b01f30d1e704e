"""Scenario trees, as the range of prices and production in each interval."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from adapters.files.formats.tree_file import EVERY_UNIT
from adapters.files.trees import tree_to_json
from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.intervals import utc
from desk.jobs.bidding.scenarios import AssetTree
from desk.jobs.inputs.trees import as_tree_file
from desk.outcomes import Outcomes
from desk.reports.documents import assets_document
from desk.reports.orders.notices import print_assumptions
from desk.reports.screen import show
from desk.reports.terminal import Cell, Table, interval_table, print_table, say, say_wrapped, table_of
from strategies.arrays import Floats, weighted_quantile
from strategies.assets.renewable import Renewable
from strategies.scenarios.tree import ScenarioTree

PATH_FIELDS = ("scenario", "probability", "value")


def trees_document(outcomes: Outcomes[AssetTree], day: DeliveryDay) -> dict[str, Any]:
    def record(one: AssetTree) -> dict[str, Any]:
        tree = json.loads(tree_to_json(as_tree_file(one.tree, day)))
        return {"asset": one.asset, "supplied": one.supplied, "assumptions": one.assumptions, "tree": tree}

    return assets_document(outcomes, record)


def _paths(tree: ScenarioTree) -> Iterator[tuple[str, float, Floats]]:
    """Named as the columns of a scenario table are. A balancing path's probability is within its branch."""
    for i, prices in enumerate(tree.day_ahead_prices):
        yield f"day_ahead_{i + 1}", tree.day_ahead_probabilities[i], prices
        for j in np.flatnonzero(tree.balancing_probabilities[i]):
            yield (
                f"balancing_{i + 1}_{j + 1}",
                tree.balancing_probabilities[i, j],
                tree.balancing_prices[i, j],
            )
    if production := tree.production:
        for unit, shares in production.per_unit.items():
            suffix = "" if unit == EVERY_UNIT else f"_{unit}"
            for k, path in enumerate(shares):
                yield f"production_{k + 1}{suffix}", production.probabilities[k], path


def path_records(trees: Sequence[AssetTree], day: DeliveryDay) -> list[dict[str, Any]]:
    """One for each scenario and interval."""
    starts = list(map(utc, day.grid.starts.tolist()))
    return [
        {"asset": one.asset, "start": start} | dict(zip(PATH_FIELDS, (name, probability, value), strict=True))
        for one in trees
        for name, probability, path in _paths(one.tree)
        for start, value in zip(starts, path.tolist(), strict=True)
    ]


def _spread(name: str, weights: Floats, paths: Floats) -> dict[str, Floats]:
    low, high = (
        np.array([weighted_quantile(column, weights, level) for column in paths.T]) for level in (0.1, 0.9)
    )
    return {f"{name} P10": low, f"{name} mean": weights @ paths, f"{name} P90": high}


def _price_columns(tree: ScenarioTree) -> dict[str, Floats]:
    balancing = tree.balancing_prices.reshape(-1, tree.intervals)
    day_ahead = _spread("Day-ahead", tree.day_ahead_probabilities, tree.day_ahead_prices)
    return day_ahead | _spread("Balancing", tree.branch_probabilities.ravel(), balancing)


def trees_csv(trees: Sequence[AssetTree], day: DeliveryDay) -> Table:
    records = []
    for one in trees:
        columns = {
            name.lower().replace("-", "_").replace(" ", "_"): values
            for name, values in _price_columns(one.tree).items()
        }
        for k, start in enumerate(day.grid.starts.tolist()):
            records.append(
                {"asset": one.asset, "start": utc(start)} | {name: columns[name][k] for name in columns}
            )
    return table_of(records)


def print_trees(
    assets: Mapping[str, Asset], trees: Sequence[AssetTree], day: DeliveryDay, everything: bool
) -> None:
    def each(hourly: bool) -> None:
        for one in trees:
            _print_tree(assets[one.asset], one, day, hourly)

    show(
        partial(each, False), partial(each, True), partial(_print_summary, trees, day), everything=everything
    )


def _print_summary(trees: Sequence[AssetTree], day: DeliveryDay) -> None:
    columns = [_price_columns(one.tree) for one in trees]
    rows: list[list[Cell]] = [
        [one.asset + " (imported)" * one.supplied, *(float(mw.mean()) for mw in own.values())]
        for one, own in zip(trees, columns, strict=True)
    ]
    print_table(Table(["Asset", *columns[0]], rows, f"Trees for {day.date}, means of the day", 1))
    print_assumptions({one.asset: one.assumptions for one in trees})
    say("--asset NAME lists one asset's tree.")


def _print_tree(asset: Asset, one: AssetTree, day: DeliveryDay, hourly: bool) -> None:
    tree, columns = one.tree, _price_columns(one.tree)
    sizes = "{} day-ahead x {} balancing".format(*tree.balancing_probabilities.shape)
    if tree.production and (farms := asset.plant.of_type(Renewable)):
        mw = np.sum([tree.production.share(name) * farm.capacity_mw for name, farm in farms.items()], axis=0)
        columns["Mean MW"] = tree.production.probabilities @ mw
        sizes += f" x {len(mw)} production"
    title = f"{one.asset}, {day.date}: {sizes}, {'imported' if one.supplied else 'from history'}"
    print_table(replace(interval_table(day.labels, columns, title, hourly=hourly), decimals=1))
    for assumption in one.assumptions:
        say_wrapped(f"Note: {assumption}")
    say()
