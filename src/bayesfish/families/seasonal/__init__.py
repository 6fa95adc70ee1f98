"""Ages, areas and seasons, with fishing driven by effort."""
