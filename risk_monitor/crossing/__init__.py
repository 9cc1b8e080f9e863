"""What it costs when vehicles disagree about a hazard."""
