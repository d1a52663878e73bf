"""Results for people: terminal tables, exports, charts and the HTML page."""
