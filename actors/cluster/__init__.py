"""All that knows Ray: start-up, the actors, their transport and their supervision."""
