"""Single-epoch precise point positioning. A board that runs RTK loads none of this."""
