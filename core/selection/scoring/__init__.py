"""What the sets that given seeds cover say of their spread."""
