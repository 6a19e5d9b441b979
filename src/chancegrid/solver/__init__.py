"""The only code that knows the solvers."""
