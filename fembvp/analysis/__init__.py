"""The course's analysis of u'' = f. It is handed the course's modules, and imports none of them.

The files here read the problem and measure errors. Each file of ``studies`` gives a section or
two; a sentence is written only if the measurements support it. ``report`` joins them.
"""
