"""Simulated observations with a known truth. None of their geometry is the firmware's."""
