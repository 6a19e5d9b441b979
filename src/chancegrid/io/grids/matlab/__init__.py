"""The little of MATLAB that case files use: numbers, matrices and arithmetic. Nothing is run."""
