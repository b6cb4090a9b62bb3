"""From results to numbers: metrics, summaries, calibration and regression checks."""
