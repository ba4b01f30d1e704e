"""The reasons that a farm's bid gives the user for its quantities."""

from strategies.arrays import Floats
from strategies.units.renewable.closed_form import newsvendor_level
from strategies.units.renewable.curves import price_limits
from strategies.units.renewable.model import FarmModel


def reasons_for(model: FarmModel, *, on_tree: bool) -> tuple[str, ...]:
    lines = [
        *(_tree_lines(model) if on_tree else _penalty_lines(model)),
        *_correction_lines(model),
        *_quantity_lines(model, on_tree),
    ]
    settings, farm = model.settings, model.farm
    if settings.risk_weight:
        lines.append(
            f"With risk_weight {settings.risk_weight:g}, the offers then give up mean profit where that "
            f"raises the mean of the worst {100 * (1 - settings.risk_level):.3g}% of days."
        )
    if not (model.problem.auction.is_day_ahead or on_tree):
        lines.append(_price_limit_line(model))
    if settings.price_impact:
        lines.append(
            f"Each MW traded moves the price against it by {settings.price_impact:g}, so it trades less."
        )
    if farm.curtails:
        lines.append(_curtailment_line(model))
    if model.scheme != farm.rules.imbalance:
        lines.append(
            f"This strategy plans for {model.scheme} imbalance prices. The market's scheme is "
            f"{farm.rules.imbalance}, and the expected profit follows the market."
        )
    return tuple(lines)


def _range_text(prices: Floats) -> str:
    low, high = prices.min(), prices.max()
    return f"{low:,.2f}" if high - low < 0.005 else f"{low:,.2f} to {high:,.2f}"


def _price_limit_line(model: FarmModel) -> str:
    least, most = price_limits(model)
    return (
        f"It trades the difference from its position, but sells for no less than {_range_text(least)} and "
        f"buys for no more than {_range_text(most)}: beyond that, imbalance is likely to be cheaper."
    )


def _curtailment_line(model: FarmModel) -> str:
    if model.lowest_prices.min() > model.rules.price_cap:
        return "At no price do revenue and support cover the marginal cost, so the farm sells nothing."
    support = "expected support" if model.farm.unit.follows_prices else "subsidy"
    does = "sells and produces nothing" if model.problem.auction.is_day_ahead else "buys back all and stops"
    cost = "marginal cost and production fee" if model.rules.production_fee_per_mwh else "marginal cost"
    return f"Below {_range_text(model.lowest_prices)} per MWh, its {cost} less {support}, the farm {does}."


def _tree_lines(model: FarmModel) -> list[str]:
    lines = ["Each step is the quantity that earns most at that price on the supplied tree."]
    if model.settings.long_penalty is not None:
        lines.append("The tree's balancing prices take the place of long_penalty and short_penalty.")
    return lines


def _penalty_lines(model: FarmModel) -> list[str]:
    past, penalties = model.scenarios.measured, model.penalties
    if model.scheme == "single":
        side = "above" if penalties.spread >= 0 else "below"
        expected = f"The imbalance price is expected {abs(penalties.spread):,.2f} {side} the day-ahead price"
        if abs(penalties.spread) < 0.005:
            expected = "The imbalance price is expected to equal the day-ahead price"
    else:
        expected = (
            f"A MWh long is expected to lose {penalties.long:,.2f} and a MWh short {penalties.short:,.2f}"
        )
    if past is None:
        given = model.settings.long_penalty is not None
        return [f"{expected}, {'as long_penalty and short_penalty say' if given else 'by assumption'}."]
    return [
        f"{expected}. Over {len(past.long)} past days, prices for imbalance lay {past.long_penalty:,.2f} "
        f"below and {past.short_penalty:,.2f} above the day-ahead price on average; "
        f"{1 - past.credibility(model.farm.rules.imbalance):.0%} of that difference is put down to noise."
    ]


def _correction_lines(model: FarmModel) -> list[str]:
    level = model.scenarios.median_level
    if abs(level - 0.5) < 0.005:
        return []
    return [
        f"The imported quantiles have lately run {'high' if level < 0.5 else 'low'}, so the forecast is "
        f"corrected: their {level:.0%} quantile counts as its median."
    ]


def _quantity_lines(model: FarmModel, on_tree: bool) -> list[str]:
    rules, share = model.rules, model.settings.central_interval
    if (level := newsvendor_level(model.penalties, rules)) is None and not on_tree:
        usual = "median" if model.scenarios.usual_mw is None else "point forecast"
        kept_in = f", within the central {share:.0%} of the forecast" if model.limits_speculation else ""
        return [f"So no quantity earns more than another, and the farm aims for the {usual}{kept_in}."]
    level = 0.5 if level is None else min(max(level, 0.0), 1.0)
    fees = ", fees included" if rules.trade_fee_per_mwh or rules.imbalance_fee_per_mwh else ""
    if model.scheme == "single":
        kept = min(max(level, (1 - share) / 2), (1 + share) / 2)
        limit = f"central_interval keeps the offer within the central {share:.0%} of the forecast"
        if on_tree:
            return [f"{limit}."] if share < 1 else []
        if share == 1 and level in (0, 1):
            return [f"With central_interval = 1, the offer is {'full capacity' if level else 'nothing'}."]
        if kept != level:
            way = "more" if level > kept else "less"
            return [f"Selling {way} would pay, but {limit}: its {kept:.0%} quantile."]
    if on_tree:
        return []
    if model.scheme in ("single", "dual") or rules.band == 0:
        return [f"So the best offer is the forecast's {level:.0%} quantile{fees}."]
    inside = "day-ahead" if model.scheme == "band-dual" else "balancing"
    return [
        f"Deviations within {rules.band:.0%} of the offer get the {inside} price. The offer is where one "
        f"more MW gains as much on surplus as it loses on shortfall{fees}."
    ]
