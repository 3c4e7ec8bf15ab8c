"""From a table to checked values: the roles of columns, numbers, times and ids."""
