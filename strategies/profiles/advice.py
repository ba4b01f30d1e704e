"""The hint that a bid by curves gets where block profiles would do better. It imports no solver."""

from strategies.problem import BidProblem


def advice(problem: BidProblem) -> tuple[str, ...]:
    rules = problem.rules
    if not (problem.open_ended and problem.auction.blocks and rules.max_group_blocks):
        return ()
    has_pairs = rules.max_linked_groups and rules.max_linked_profiles
    for unit in reversed(problem.plant.dispatchable.values()):
        if (state := unit.why_profiles()) and (has_pairs or unit.rated_mw[0] >= 0):
            return (
                f"Curves cannot express {state}. Block orders can: try --strategy profiles in a back-test.",
            )
    return ()
