class StrategyError(Exception):
    """The message names the parameter or the interval at fault."""


class InvalidInputError(StrategyError):
    """The data contradicts itself or lies out of range."""


class InfeasibleError(StrategyError):
    """The data is sound, but no plan meets every limit."""

    def __init__(self, message: str = "No plan meets every limit.") -> None:
        super().__init__(message)


class UnboundedError(StrategyError):
    """The objective can improve without end."""

    def __init__(self, message: str = "The objective has no limit: some quantity lacks a capacity.") -> None:
        super().__init__(message)


class MissingMethodError(StrategyError):
    """A kind of unit lacks a part of the protocol."""


class TimeLimitError(StrategyError):
    """The time ran out before any feasible plan was found."""

    def __init__(
        self, message: str = "The time ran out before any plan was found. Raise the time limit."
    ) -> None:
        super().__init__(message)


def require(condition: object, message: str) -> None:
    if not condition:
        raise InvalidInputError(message)
