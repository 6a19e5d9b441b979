"""Networks and units: readers, checks and shift factors."""
