"""Host tools for lanefix: replay, validation, simulation and analysis."""
