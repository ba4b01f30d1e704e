"""The states, transitions and value tables on which the dynamic programs are built."""
