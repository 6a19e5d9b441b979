"""The rules for each kind of part, and for islands. `io.grids.checks` applies them."""
