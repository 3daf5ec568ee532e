"""A planned horizon as dispatchers take it: itineraries, sheets and GeoJSON."""
