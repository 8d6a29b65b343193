"""Plots of a plan."""
