"""One file for each family of constraints. A strategy is a short list of them, as in Mazzi (3.8).

Quantities have intervals on the last axis. Money is summed over the day, one value for each scenario.
"""
