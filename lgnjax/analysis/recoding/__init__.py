"""The features that spikes encode before and after the synapse (Wang et al. 2010)."""
