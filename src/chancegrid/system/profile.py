"""A quantity that may change from hour to hour."""

Profile = tuple[float, ...]
"""A value for each of the grid's hours, or a single one that holds in all of them."""


def in_hour(profile: Profile, hour: int) -> float:
    return profile[hour if len(profile) > 1 else 0]
