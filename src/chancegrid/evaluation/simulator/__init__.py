"""Schedules run through real or sampled hours."""
