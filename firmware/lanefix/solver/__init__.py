"""From one epoch of observations to one position. Knows no protocol and no port."""
