"""Plots, tables and files. Matplotlib is loaded only when something is drawn."""
