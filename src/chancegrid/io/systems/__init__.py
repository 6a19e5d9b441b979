"""Test systems that are put together from public data sets, a module each."""
