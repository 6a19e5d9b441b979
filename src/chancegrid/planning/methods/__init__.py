"""The methods `saa` and `psaa`, and the algorithms `decomposition` and `extensive` for both."""
