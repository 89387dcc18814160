"""Factors to the units used here: km, km/h and hPa."""

KMH_PER_KNOT = KM_PER_NAUTICAL_MILE = 1.852
KMH_PER_MS = 3.6
KMH_PER_MPH = 1.609344
