"""Other tools' input files as assessments. Each module has `convert`, which gives an Imported."""
