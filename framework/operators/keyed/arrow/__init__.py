"""Keys, groups and reductions of Arrow columns, for `reduce_by_key` and the table operators."""
