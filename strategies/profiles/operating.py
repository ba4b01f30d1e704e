"""Once a profile is taken, it is a position like any other, and the plant's own operator runs it."""

from strategies.operation import OperatingProblem, Operator


def profiles(problem: OperatingProblem) -> Operator:
    if problem.plant.kind == "thermal":
        from strategies.thermal.operating import sequential

        return sequential(problem)
    from strategies.vpp.operating import active_passive, passive

    return active_passive(problem) if problem.regulation_mw else passive(problem)
