"""Slots and calendars, prices, bundles, bills and forecasts. Pure: no I/O, no clock."""
