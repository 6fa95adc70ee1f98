"""SS3 models as the length form of the age model."""
