"""Grids in every format: their readers, the rules that they obey, and the writer."""
