"""Community LeaderRank, and the community finders that it builds on."""
