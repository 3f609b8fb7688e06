"""The units that the settings may state, in crab and in kilograms."""

CRAB_PER_UNIT = {"crab": 1.0, "thousands": 1e3, "millions": 1e6}
KG_PER_UNIT = {"kg": 1.0, "t": 1e3, "kt": 1e6}
