"""The grid connection, which limits the plant's net output either way."""

from strategies.solver import Linear, Model, as_expression


def add_grid_limit(model: Model, produced: Linear, limit_mw: float | None) -> None:
    if limit_mw is not None:
        model.add(as_expression(produced) <= limit_mw)
        model.add(as_expression(produced) >= -limit_mw)
