"""`python -m risk_monitor` is `risk-monitor`."""

from risk_monitor.cli.main import main

raise SystemExit(main())
