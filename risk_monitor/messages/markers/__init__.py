"""An Assessment in, RViz markers out.

A view (on_map.py, overview.py) places the vehicles in a Layout, drawing.py turns that into shapes,
and stream.py sends them. Start at drawing.py.

A view is drawn at most 20 times or 200 vehicles a second, and whenever the level changes. In the
overview, straightened gaps are at most 25 vehicle lengths long, and tiny vehicles are enlarged. On
the map, a whole label is in the namespace of its first line. Text is in ASCII; see names.py.
"""
