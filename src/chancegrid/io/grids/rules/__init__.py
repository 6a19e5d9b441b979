"""The rules for each kind of part, and for islands. `grid.checks` applies them."""
