"""One reader per grid format. Each returns a draft, which `io.grids.read` checks."""
