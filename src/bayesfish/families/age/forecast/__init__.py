"""The fishery after the last year, and its reference points."""
