"""Seismograms, events, stations and data centres."""
