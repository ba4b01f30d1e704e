"""What is sold is produced, Mazzi (6.21b)."""

from strategies.market.rules import MarketRules
from strategies.solver import Expression, Linear, Model, as_expression


def add_energy_balance(model: Model, *, sold: Linear, produced: Linear) -> None:
    """The two broadcast. Count any imbalance as sold."""
    model.add(as_expression(produced) == sold)


def add_production_fee(
    model: Model, produced: Expression, rules: MarketRules, *, may_consume: bool = False
) -> Expression:
    """The day's fee on energy fed into the grid, for each scenario."""
    if may_consume and rules.production_fee_per_mwh:
        fed_in = model.variables(produced.shape)
        model.add(fed_in >= produced)
        produced = fed_in
    return produced.sum(axis=-1) * (rules.production_fee_per_mwh * rules.interval_hours)
