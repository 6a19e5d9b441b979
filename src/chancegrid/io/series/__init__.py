"""Wind and load history: one reader per layout, one tidy table."""
