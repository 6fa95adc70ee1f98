import gc

# Graphs and recordings are millions of small objects, which the collector would scan too often.
gc.set_threshold(50_000, 20, 20)
