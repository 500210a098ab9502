"""Solvers on a given mesh."""
