"""Readers of SS3's files. They read every option, and leave refusals to the translations."""
