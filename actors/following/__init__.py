"""Followers: services that copy a leader's store and then apply its log."""
