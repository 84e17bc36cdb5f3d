"""Precise point positioning on the host: products, models, the filter and the server side."""
