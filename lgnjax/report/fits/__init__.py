"""Fits as text, as a figure and as a page."""
