"""OpenDSS feeders, solved by its own engine and reduced to a balanced equivalent."""
