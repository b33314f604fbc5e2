"""Intracellular currents: events, their shape, and the class of the cell (Wang et al. 2011)."""
