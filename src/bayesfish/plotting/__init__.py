"""What a report is made of, and drawing helpers. Families describe; `reporting` renders."""
