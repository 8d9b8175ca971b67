"""What was read, apart from how: a study's nodes, ties, columns, outcomes and times."""
