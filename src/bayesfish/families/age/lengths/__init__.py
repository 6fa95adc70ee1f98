"""The length form of the age model, which a `[growth]` table asks for: see docs/lengths.md."""
