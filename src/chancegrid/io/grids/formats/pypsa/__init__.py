"""PyPSA's networks, as version 1.4 optimises them."""
