"""Recordings in, folders of CSV, JSON, HTML and bag files out. Start at run.py."""
