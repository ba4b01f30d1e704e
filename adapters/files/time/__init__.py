"""From a table's columns of time to each row's interval in UTC."""
