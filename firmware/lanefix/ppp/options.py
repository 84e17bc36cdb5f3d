"""The settings that PPP adds: name, default and what is allowed."""

OPTIONS = (("ppp_correction_age_s", 90, (1, 600)),)
