"""From a sheet of cells to a table: headers, data rows, and the rows to read."""
