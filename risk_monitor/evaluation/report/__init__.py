"""A replay's ticks, episodes and summary in; one HTML page out.

rows.py turns ticks into tables, which wait on disk in spool.py. When the replay ends, highlights.py
finds the moments worth a look, moments.py cuts the tables down to fit a page, and pages.py fills in
the templates. In the page, start at script/viewer.js.
"""
