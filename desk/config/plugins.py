"""Strategies by name: the built-in ones, and those of the entry point group `desk.strategies`."""

import inspect
import sys
from pathlib import Path

from desk.config.parsing import suggestion
from desk.errors import DeskError, UsageError
from strategies.registry import STRATEGIES, Strategy

_GROUP = "desk.strategies"


def find_strategy(name: str) -> Strategy:
    if name in STRATEGIES:
        return STRATEGIES[name]
    from importlib.metadata import entry_points

    installed = entry_points(group=_GROUP)
    if name not in installed.names:
        raise UsageError(f"Unknown strategy '{name}'. {suggestion(name, [*STRATEGIES, *installed.names])}")
    try:
        strategy = installed[name].load()
    except Exception as error:
        raise DeskError(f"Strategy '{name}' failed to load from {installed[name].value}: {error}") from error
    if not isinstance(strategy, Strategy):
        raise DeskError(f"{installed[name].value} is not a strategies.registry.Strategy.")
    return strategy


def source_files(name: str) -> list[Path]:
    """A plug-in strategy's source files: its entry point's package, and the modules of its functions."""
    from importlib.metadata import entry_points

    strategy = find_strategy(name)
    top = sys.modules[entry_points(group=_GROUP)[name].module.partition(".")[0]]
    files = {path for folder in getattr(top, "__path__", ()) for path in Path(folder).rglob("*.py")}
    modules = (top, inspect.getmodule(strategy.bid), inspect.getmodule(strategy.operator))
    return sorted(files | {Path(file) for module in modules if (file := getattr(module, "__file__", None))})
