"""Wire formats: what comes in from receivers and what goes out to users."""
