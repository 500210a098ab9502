"""PDF reports: what goes on a page, how pages are filled, and the report on any solution."""
