"""Strategies by name: the built-in ones, and those of the entry point group `desk.strategies`."""

from desk.config.parsing import suggestion
from desk.errors import DeskError, UsageError
from strategies.registry import STRATEGIES, Strategy


def find_strategy(name: str) -> Strategy:
    if name in STRATEGIES:
        return STRATEGIES[name]
    from importlib.metadata import entry_points

    installed = entry_points(group="desk.strategies")
    if name not in installed.names:
        raise UsageError(f"Unknown strategy '{name}'. {suggestion(name, [*STRATEGIES, *installed.names])}")
    try:
        strategy = installed[name].load()
    except Exception as error:
        raise DeskError(f"Strategy '{name}' failed to load from {installed[name].value}: {error}") from error
    if not isinstance(strategy, Strategy):
        raise DeskError(f"{installed[name].value} is not a strategies.registry.Strategy.")
    return strategy
