"""Working with a board on a cable: installing the firmware, watching it, feeding it corrections."""
