"""A module for each kind of figure, and the scales and style that they share."""
