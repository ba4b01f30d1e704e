"""A thermal unit (Mazzi, chapter 6).

The unit: `unit` (keys and costs), `limits`, `formulation` (its part of any MILP) and `terminal_value`.
Its curves: `bidding` optimizes a `day` by `mincut/`, `dp/` or `reference_milp` on the outputs of `levels`,
builds `curves`, and evaluates them in `simulation`. After the auction: `operating`, with `dispatch/`.
"""
