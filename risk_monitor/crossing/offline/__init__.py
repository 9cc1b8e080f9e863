"""`risk-monitor crossing`: a scenario in, its analysis or a study out. Start at analysis.py."""
