"""Statistics as functions of the outcomes: the forms that a term can have, and the polynomial of them all."""
