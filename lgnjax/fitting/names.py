"""Names that every kind of fit shares."""

CONDUCTION = "conduction_ms"  # a parameter of the pair, not of the cell: it delays the output


LOSS = "relay_likelihood"
