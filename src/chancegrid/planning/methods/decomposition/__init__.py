"""The algorithm `decomposition`: branch and bound over plans, with Benders cuts."""
