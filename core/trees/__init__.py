"""Influence trees and the methods that run on them."""
