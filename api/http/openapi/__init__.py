"""The API's description of itself: for tools as OpenAPI, and for people as a page."""
