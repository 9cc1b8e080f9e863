"""The platoon as RViz markers: a stage places it, a drawing gives shapes, a stream sends them."""
