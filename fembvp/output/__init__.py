"""Plots, tables, files and reports. Matplotlib is loaded only when something is drawn."""
