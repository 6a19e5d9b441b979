"""The checks of each kind of resource."""
