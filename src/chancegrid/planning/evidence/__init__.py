"""What is measured of a plan: its cost and reliability out of sample, by AC power flow."""
