"""A study is design × truth × method → metrics."""
