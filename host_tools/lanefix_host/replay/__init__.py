"""Replay: from recorded files, through a board, to NMEA.

`job` says what to play, `stream` makes the bytes from it, and `session` drives a board with them.
"""
