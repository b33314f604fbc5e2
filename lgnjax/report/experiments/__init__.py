"""One file an experiment: the figure of its sweep's result."""
