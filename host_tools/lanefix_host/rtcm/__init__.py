"""RTCM 3 messages, as a receiver would send them."""
