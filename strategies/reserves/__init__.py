"""Reserve capacity: what to ask for it, and what winning it takes from each unit."""
