"""An Assessment in, RViz markers out.

A view (on_map.py, overview.py) places the vehicles on a Stage, drawing.py turns that into shapes,
and stream.py sends them. Start at drawing.py.
"""
