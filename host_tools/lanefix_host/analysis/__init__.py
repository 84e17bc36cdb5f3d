"""What a site, a receiver and a set of signals can deliver."""
