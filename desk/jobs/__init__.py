"""The steps of a desk's day. Commands, the scheduler and back-tests all call these."""
