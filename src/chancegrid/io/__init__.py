"""Everything that reads or writes another tool's format."""
