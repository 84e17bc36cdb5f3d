"""The solver's settings: name, default and what is allowed."""

OPTIONS = (
    ("max_satellites", 40, (4, 64)),
    ("max_signals", 140, (4, 250)),
    ("max_ephemerides", 64, (4, 160)),
    ("max_candidates", 16, (2, 128)),
    ("systems", "GECJ", None),
    ("elevation_mask_deg", 10.0, (0.0, 60.0)),
    ("max_base_age_s", 10.0, (0.0, 60.0)),
    ("code_sigma_m", 0.3, (0.01, 30.0)),
    ("phase_sigma_m", 0.002, (0.0005, 0.05)),
    ("ionosphere_ppm", 2.0, (0.0, 50.0)),
    ("learn", True, None),
    ("failure_probability", 0.001, (1e-9, 0.5)),
    ("cascade", "auto", None),
    ("estimator", "auto", ("auto", "rounding", "bootstrap", "lambda", "bie")),
    ("stop_lane", "nl", ("float", "ewl", "vwl", "wl", "nl")),
    ("ratio_threshold", 3.0, (1.0, 100.0)),
)

# These size the buffers, so they are read once, when a solver is made.
LIMITS = ("max_satellites", "max_signals", "max_ephemerides", "max_candidates")
