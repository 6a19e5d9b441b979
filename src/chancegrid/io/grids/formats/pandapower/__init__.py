"""The JSON of pandapower 2 and 3, as its power flow and its DC optimal power flow read it."""
