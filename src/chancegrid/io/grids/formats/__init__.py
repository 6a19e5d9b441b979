"""One reader per grid format. Each returns a draft, which `grid.read` checks."""
