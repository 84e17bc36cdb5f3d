"""What combinations of carrier phases can deliver."""
