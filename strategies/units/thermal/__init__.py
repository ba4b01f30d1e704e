"""A thermal unit (Mazzi, chapter 6).

The unit: `unit` (keys and costs), `limits`, `formulation` (its part of any MILP) and `terminal_value`.
Its curves: `bidding` optimizes a `day` by `mincut/`, `corridor` or `reference_milp`, builds `curves`, and
evaluates them in `simulation`. Its block profiles and reserve prices: `scheduler`.
After the auction: `operating`, with `dispatch/`. These share `levels` and `dp/`.
"""
