"""Files that hold something other than a table of series: one module for each."""
