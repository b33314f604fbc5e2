"""A model's whole time loop as one compiled function, with the state in registers."""
