"""The `risk-monitor` command."""
