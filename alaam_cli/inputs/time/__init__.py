"""Studies over time. Their nodes are people at times, and each tie joins two nodes of one time."""
