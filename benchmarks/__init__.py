"""Speed, measured side by side with other samplers: see docs/performance.md."""
