"""All that exists only for the programs and folders of earlier releases."""
