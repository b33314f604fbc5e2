"""What the names and values of columns mean, whatever kind of file holds them."""
