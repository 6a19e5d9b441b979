"""The constraints of each kind of resource."""
