"""From GBFS feeds to stations, their stock and a scenario."""
