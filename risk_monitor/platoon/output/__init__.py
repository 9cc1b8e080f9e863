"""What the commands print and write: tables and sentences, plain data for JSON, and pages."""
