"""Fits by the likelihood of the recorded spikes."""
