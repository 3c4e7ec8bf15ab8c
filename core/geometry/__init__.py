"""Regions and the quadtree."""
