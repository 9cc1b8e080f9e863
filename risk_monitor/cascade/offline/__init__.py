"""A `PlatoonModel` in; studies, advice on new links, tables and plots out. Start at studies.py."""
