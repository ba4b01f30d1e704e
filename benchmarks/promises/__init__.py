"""Random desks, whose orders and status are judged by an independent checker."""
