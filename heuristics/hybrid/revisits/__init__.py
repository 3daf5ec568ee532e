"""Plans in which a station may have several stops, and a truck may reload at the depot.

No station is late in such a stage, so what it earns depends only on its total.
"""
