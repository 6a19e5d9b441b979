"""Each promise tests a decision on a sample, and gives its certificate."""
