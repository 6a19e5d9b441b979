"""Jobs: library calls, each named by a hash of all that it depends on."""
