class StrategyError(Exception):
    """The message names the parameter or the interval at fault."""


class InvalidInputError(StrategyError):
    """The data contradicts itself or lies out of range."""


class InfeasibleError(StrategyError):
    """The data is sound, but no plan meets every limit."""


class TimeLimitError(StrategyError):
    """The time ran out before any feasible plan was found."""


def require(condition: object, message: str) -> None:
    if not condition:
        raise InvalidInputError(message)
