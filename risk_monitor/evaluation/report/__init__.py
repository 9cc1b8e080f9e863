"""The HTML pages: a recording's report, and a fleet's index."""
