"""The data: a network, its resources, their hours, and a schedule of them."""
