"""Effects on the probability scale: of one node's value in a column, and of one contact's outcome."""
