"""`chancegrid new`: a first study from a grid and its series."""
