"""SS3 models of one sex, with known weights and no lengths, as the plain age model."""
