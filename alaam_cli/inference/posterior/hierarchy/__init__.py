"""Parameters that vary between groups: coordinates in which their posterior is nearly normal, and moves in those."""
