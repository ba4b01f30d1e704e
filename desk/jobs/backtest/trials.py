"""What a back-test compares: each asset, strategy and combination of swept settings."""

import copy
import hashlib
import itertools
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any

import desk
import strategies
from desk.config.assets import Asset
from desk.config.dated import FROM, without_dates_of
from desk.config.load import Config, parse_config
from desk.config.plugins import find_strategy, source_files
from desk.errors import UsageError
from desk.jobs.bidding.initial_conditions import share_of_block_limits
from desk.store.knowledge import Knowledge
from strategies.registry import STRATEGIES, baseline_strategy

Sweeps = Mapping[str, Sequence[Any]]


@dataclass(frozen=True)
class Trial:
    """One asset with one strategy and one combination of swept settings."""

    config: Config  # with this asset alone, and the swept settings
    asset: Asset
    strategy: str
    settings: dict[str, Any]  # those that are swept
    in_portfolio: bool = False  # with other assets


def _with_settings(config: Config, asset: str, settings: Mapping[str, Any]) -> Config:
    """The configuration of one asset alone, with these dotted keys set."""
    document = copy.deepcopy(config.bidding_document(asset))
    document["assets"][asset].pop("retired", None)
    for key, value in settings.items():
        *path, name = key.split(".")
        table = document if path and path[0] in ("market", "scenarios") else document["assets"][asset]
        for part in path:
            table = table.setdefault(part, {})
            if not isinstance(table, dict):
                raise UsageError(f"--sweep {key}: '{part}' is not a table of desk.toml.")
        table[name] = value
        if FROM in table:  # the setting holds on every day
            table[FROM] = without_dates_of(table, name)
    return parse_config(document, "--sweep")


def _with_block_share(config: Config, members: Sequence[Asset]) -> Config:
    """Lowers the block limits of the one asset in `config` to its share among the portfolio's `members`."""
    ((name, asset),), rules = config.assets.items(), config.market.eras[-1].terms.rules(60)
    if not (asset.has_state and asset.trading.auctions):
        return config
    members = [asset if member.name == name else member for member in members]
    shares = [share_of_block_limits(asset, members, market, rules) for market in asset.trading.auctions]
    least = {key: min(share[key] for share in shares) for key in shares[0]}
    lowered = {f"market.{key}": share for key, share in least.items() if share < getattr(rules, key)}
    return _with_settings(config, name, lowered) if lowered else config


def plan_trials(
    config: Config,
    asset_name: str | None,
    names: Sequence[str],
    sweeps: Sweeps,
    first: date,
    overrides: Mapping[str, Any],
) -> list[Trial]:
    """The trials to run: each strategy on the assets that it fits; by default the baseline and their own."""
    if "strategy" in sweeps:
        raise UsageError("To compare strategies, give --strategy several times.")
    assets = config.active(asset_name) or config.select(asset_name)
    for name in names:
        if not any(asset.plant.kind in find_strategy(name).kinds for asset in assets):
            assets[0].strategy_name(config.market.day(first).rules, name)  # raises, with the choices
    fixed = {key: value for key, value in overrides.items() if value is not None}
    trials = []
    for asset in assets:
        fitting = [name for name in names if asset.plant.kind in find_strategy(name).kinds]
        if names and not fitting:
            continue
        members = config.members(asset.portfolio)
        for values in itertools.product(*sweeps.values()):
            settings = dict(zip(sweeps, values, strict=True))
            varied = _with_block_share(_with_settings(config, asset.name, fixed | settings), members)
            own = varied.asset(asset.name).strategy_name(varied.market.day(first).rules)
            for name in dict.fromkeys(fitting or [baseline_strategy(asset.plant.kind), own]):
                trials.append(Trial(varied, varied.asset(asset.name), name, settings, len(members) > 1))
    return trials


@cache
def _code_digest(strategy: str) -> bytes:
    """A digest of the source, so that stored days do not outlive an upgrade or an edit to a strategy."""
    files = sorted(path for package in (desk, strategies) for path in Path(package.__path__[0]).rglob("*.py"))
    files += [] if strategy in STRATEGIES else source_files(strategy)
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).digest()


def fingerprint(trial: Trial, first: date, knowledge: Knowledge) -> str:
    """The key of a run's stored days: a digest of its code, settings and all the data that it reads."""
    digest = hashlib.sha256(_code_digest(trial.strategy))
    described = [trial.config.document, trial.strategy, trial.in_portfolio, first]
    digest.update(json.dumps(described, sort_keys=True, default=str).encode())
    for key, rows in sorted(knowledge.series.items()):
        # Rows are never changed, only added or taken back for good.
        # So their number and newest import identify them.
        digest.update(repr((key, len(rows.starts), int(rows.batches.max(initial=0)))).encode())
    for tree in knowledge.trees:
        digest.update(repr(tree[:3]).encode() + tree.content)
    return digest.hexdigest()
