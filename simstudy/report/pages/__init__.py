"""A module for each page of a report, and the HTML template that they share."""
