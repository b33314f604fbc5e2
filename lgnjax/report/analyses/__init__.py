"""The analyses of a recording, as text and as figures."""
