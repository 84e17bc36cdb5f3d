"""What a site and a receiver deliver: signal strength, availability, multipath and noise."""
